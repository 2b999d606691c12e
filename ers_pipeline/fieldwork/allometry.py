"""Equations for a tree's above-ground biomass and height: Chave et al. 2014, and the user's own."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, PlainValidator, TypeAdapter, ValidationInfo, model_validator

from ers_pipeline.array_types import Floats
from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.fieldwork.formula import Formula
from ers_pipeline.fieldwork.species import Taxon, plain_name
from ers_pipeline.io.table import Range, TableFile, read_table
from ers_pipeline.tables.factors import chave
from ers_pipeline.validation import Model, NonNegative, Positive, one_of, parse

MassUnit = Literal["g", "kg", "t"]
TONNES_IN = {"g": 1e-6, "kg": 1e-3, "t": 1.0}
ANY_TREE = "any"
CHAVE_RANGE_CM = {"min_diameter_cm": 5, "max_diameter_cm": 212}
FEWEST_HEIGHTS = 10


class Equation(Model):
    """A published equation for the dry above-ground biomass of one stem.

    `taxon` is a species, a genus, a family, a value of the column `group`, or `any`. The range is
    that of the diameters that the equation was fitted on.
    """

    taxon: Annotated[str, BeforeValidator(str)]
    formula: str
    unit: Annotated[MassUnit, one_of(MassUnit)] = "kg"
    min_diameter_cm: NonNegative
    max_diameter_cm: Positive
    source: str

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        Formula.parse(self.formula)
        if self.min_diameter_cm >= self.max_diameter_cm:
            raise ValueError("`min_diameter_cm` must be below `max_diameter_cm`. Mend the range.")
        if not self.source.strip():
            raise ValueError("`source` is empty. Name the publication that the equation is from.")
        return self

    @property
    def columns(self) -> frozenset[str]:
        """The measurements that the formula needs."""
        return Formula.parse(self.formula).columns

    def agb_t(self, measurements: Mapping[str, Floats]) -> Floats:
        """Return each stem's biomass in tonnes."""
        return Formula.parse(self.formula)(measurements) * TONNES_IN[self.unit]

    def beyond_range_cm(self, measurements: Mapping[str, Floats]) -> Floats:
        """Return how far each stem's diameter lies outside the range, or NaN if it has none."""
        diameters = measurements["dbh_cm"]
        if "dbh_cm" not in self.columns:
            collars = measurements["collar_cm"]
            diameters = np.where(
                "collar_cm" in self.columns or np.isnan(diameters), collars, diameters
            )
        return np.abs(diameters - np.clip(diameters, self.min_diameter_cm, self.max_diameter_cm))


def _list_or_file(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, Mapping) and "path" not in value:
        value = [value]
    kind = tuple[Equation, ...] if isinstance(value, list | tuple) else TableFile
    return TypeAdapter(kind).validate_python(value, context=info.context)


Equations = Annotated[tuple[Equation, ...] | TableFile, PlainValidator(_list_or_file)]


def chave_with_height() -> Equation:
    """Return equation 4 of Chave et al. 2014.

    >>> tree = {"dbh_cm": 30, "height_m": 25, "wood_density": 0.6}
    >>> round(float(chave_with_height().agb_t(tree)), 3)
    0.723
    """
    formula = "{multiplier} * (WD * D^2 * H)^{exponent}".format(**chave("eq4_agb_with_height"))
    return _chave(formula, "Chave et al. 2014, equation 4")


def chave_without_height(stress: float) -> Equation:
    """Return equation 7 of Chave et al. 2014, in which the site's stress E stands for height.

    >>> round(float(chave_without_height(0).agb_t({"dbh_cm": 30, "wood_density": 0.6})), 3)
    0.629
    """
    formula = (
        "exp({intercept} {e:+} * {stress} {ln_wood_density:+} * ln(WD) {ln_d:+} * ln(D) "
        "{ln_d_squared:+} * ln(D)^2)"
    ).format(stress=stress, **chave("eq7_agb_without_height"))
    return _chave(formula, "Chave et al. 2014, equation 7")


def read_equations(given: Equations | None) -> tuple[Equation, ...]:
    """Return the user's equations, from their list or their table."""
    equations = tuple(_equations_in(given)) if isinstance(given, TableFile) else given or ()
    for one, other in combinations(equations, 2):
        lowest = max(one.min_diameter_cm, other.min_diameter_cm)
        if (
            _taxon_of(one) == _taxon_of(other)
            and ("collar_cm" in one.columns) == ("collar_cm" in other.columns)
            and lowest < min(one.max_diameter_cm, other.max_diameter_cm)
        ):
            raise InputError(
                f"equations: {one.taxon} has two equations for stems just above {lowest:g} cm. "
                "Give each its own range of diameters."
            )
    return equations


def equations_for(taxon: Taxon, equations: Sequence[Equation]) -> list[Equation]:
    """Return the equations of a tree's species, or else its genus, family, group, or any tree."""
    for name in (taxon.species, taxon.binomial, taxon.genus, taxon.family, taxon.group, ANY_TREE):
        if found := [equation for equation in equations if name and _taxon_of(equation) == name]:
            return found
    return []


@dataclass(frozen=True)
class HeightModel:
    """The curve `H = multiplier * D^exponent`, fitted to the stems that have both measurements.

    It is fitted by least squares on logarithms, and corrected for the bias of that (Baskerville
    1972). `residual_error` is in natural logarithms. No fitted height is above `tallest_m`.
    """

    multiplier: float
    exponent: float
    residual_error: float
    measured_stems: int
    tallest_m: float

    @classmethod
    def fit(cls, diameters_cm: Floats, heights_m: Floats) -> Self:
        """Return the curve of the stems that have both, and refuse one that they do not support."""
        has_both = ~np.isnan(diameters_cm + heights_m)
        ln_d, ln_h = np.log(diameters_cm[has_both]), np.log(heights_m[has_both])
        if len(ln_d) < FEWEST_HEIGHTS or len(set(ln_d)) < 3:
            raise InputError(
                f"`fit_heights` needs {FEWEST_HEIGHTS} trees of several sizes with a measured "
                f"height, and there are {len(ln_d)}. Measure more, or give `stress` in its place."
            )
        exponent, intercept = map(float, np.polyfit(ln_d, ln_h, 1))
        if exponent < -1e-9:
            raise InputError(
                "the measured heights fall as diameters rise, so `fit_heights` has no curve to "
                "go by. Check them, or give `stress` in its place."
            )
        variance = float(np.sum((ln_h - intercept - exponent * ln_d) ** 2)) / (len(ln_d) - 2)
        multiplier, tallest_m = math.exp(intercept + variance / 2), heights_m[has_both].max()
        return cls(multiplier, exponent, math.sqrt(variance), len(ln_d), float(tallest_m))

    def heights_m(self, diameters_cm: Floats) -> Floats:
        """Return the height that the curve gives each diameter."""
        return np.minimum(self.multiplier * diameters_cm**self.exponent, self.tallest_m)


def bcef_t_m3(wood_density: float, bef: float) -> float:
    """Return the biomass conversion and expansion factor: tonnes of AGB for 1 m³ of stem.

    This is BCR0001 Eq. 17 before roots, and Gold Standard A/R §3.9.4.

    >>> bcef_t_m3(wood_density=0.6, bef=1.3)
    0.78
    """
    return wood_density * bef


def _chave(formula: str, source: str) -> Equation:
    keys = {"taxon": ANY_TREE, "formula": formula, "source": source}
    return Equation.model_validate(keys | CHAVE_RANGE_CM)


def _taxon_of(equation: Equation) -> str:
    """Return an equation's taxon in the form of a tree's names. `Inga spp.` is the genus."""
    name = plain_name(equation.taxon).removesuffix(" spp").removesuffix(" sp")
    return ANY_TREE if name == "*" else name


def _equations_in(file: TableFile) -> Iterator[Equation]:
    bounds, texts = list(CHAVE_RANGE_CM), ["taxon", "formula", "source"]
    table = read_table(file, bounds, [*texts, "unit"])
    if lacking := [column for column in (*texts, *bounds) if column not in table]:
        raise InputError(f"{table.name} needs a column for each of: {', '.join(lacking)}.")
    columns: dict[str, Sequence[object]] = {
        **{name: table.labels(name) for name in (*texts, "unit") if name in table},
        **{name: table.numbers(name, Range(0, 1000, "cm")) for name in bounds},
    }
    with Problems() as problems:
        for index, number in enumerate(table.rows):
            with problems.collect(), blame(f"{table.name}, row {number}"):
                yield parse(Equation, {name: cells[index] for name, cells in columns.items()})
