"""An inventory's mean, its precision under each standard, and its change since an earlier one."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
import pandas as pd
from geopandas import GeoDataFrame
from pydantic import Field, model_validator

from ers_pipeline.errors import InputError, blame
from ers_pipeline.fieldwork import design, sampling
from ers_pipeline.fieldwork.allometry import HeightModel, bcef_t_m3
from ers_pipeline.fieldwork.design import (
    LEAST_REMEASURED,
    MOST_REMEASURED,
    Audit,
    Location,
    Plot,
    Strata,
)
from ers_pipeline.fieldwork.plots import VOLUME, Plots, read_plots
from ers_pipeline.fieldwork.rows import InventoryFile, PlotSize, WoodDensity
from ers_pipeline.fieldwork.trees import EquationUse
from ers_pipeline.geo.geodesy import M2_PER_HA
from ers_pipeline.io.table import DecimalMark
from ers_pipeline.io.vector.boundary import Boundary, read_boundary
from ers_pipeline.render.documents import json_form
from ers_pipeline.standards.biocarbon import equations as biocarbon
from ers_pipeline.standards.gold_standard import equations as gold_standard
from ers_pipeline.standards.planting.settings import Bef
from ers_pipeline.validation import Model, Share, one_of, parse

Standard = Literal["biocarbon", "gold_standard"]
TableSource: TypeAlias = str | PathLike[str] | pd.DataFrame

# These settings say how to read a table, and hold for all tables of a call.
READING = InventoryFile.model_fields.keys() - {"path", "crs", "year", "census", "stratum"}


@dataclass(frozen=True)
class PlotsNeeded:
    """The number of plots that would reach the margin that each standard allows."""

    gold_standard: int
    biocarbon: int


@dataclass(frozen=True)
class StratumMean:
    """One stratum's figures, in the inventory's unit."""

    stratum: str | None
    area_ha: float | None
    plots: int
    mean: float
    standard_deviation: float
    survival: float | None
    plots_needed: PlotsNeeded


@dataclass(frozen=True)
class Change:
    """The change since an earlier inventory. An uncertain change of 0 has no margin."""

    mean: float
    half_width: float
    margin: float | None
    same_plots: bool
    biocarbon_mean: float


@dataclass(frozen=True)
class Inventory:
    """The figures of a field inventory. Its attributes are the keys of `ers inventory --json`.

    Attributes
    ----------
    plots : tuple
        Each plot's `plot`, `stratum` and `value`.
    unit : str
        The unit of every value and mean: ``t/ha``, ``m3/ha`` or ``share alive``.
    mean, standard_error : float
        The stratified estimate.
    degrees_of_freedom : int
        The number of plots less the number of strata.
    margin : float
        The half-width of the 90% confidence interval, as a share of the mean.
    gold_standard_mean, biocarbon_mean : float
        The mean after each standard's deduction for uncertainty.
    plots_needed : PlotsNeeded
        The plots that would reach the margin of `gold_standard` and of `biocarbon`.
    strata : tuple
        Each stratum's area in hectares, plots, mean, standard deviation and plots needed.
    survival : float or None
        The share of trees that are alive, if the table tells.
    remeasure : tuple
        The plots that were drawn for a second team.
    change, check : object or None
        The change since `earlier`, and the comparison with `check`.
    equations : tuple or None
        Each allometric equation, with the share of the biomass that it gave.
    height_model : HeightModel or None
        The curve that gave the missing heights.
    unused_columns : tuple of str
        The table's headings that were not read.
    locations : tuple or None
        The centres of the plots to measure in `site`, in WGS 84.
    warnings : tuple of str
        What was converted, assumed or left out.

    Examples
    --------
    >>> import pandas as pd
    >>> import ers_pipeline as ers
    >>> found = ers.inventory(pd.DataFrame({"plot": ["A", "B"], "agb_t_ha": [90, 110]}))
    >>> round(found.mean, 6), round(found.standard_error, 6), found.degrees_of_freedom
    (100.0, 10.0, 1)
    """

    plots: tuple[Plot, ...]
    unit: str
    mean: float
    standard_error: float
    degrees_of_freedom: int
    margin: float
    gold_standard_mean: float
    biocarbon_mean: float
    plots_needed: PlotsNeeded
    strata: tuple[StratumMean, ...]
    survival: float | None
    remeasure: tuple[Plot, ...]
    change: Change | None
    check: Audit | None
    equations: tuple[EquationUse, ...] | None
    height_model: HeightModel | None
    unused_columns: tuple[str, ...]
    locations: tuple[Location, ...] | None
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the document that `ers inventory --json` prints."""
        return dict(json_form(self))


@dataclass(frozen=True)
class Layout:
    """The centres of the plots to measure."""

    locations: tuple[Location, ...]
    warnings: tuple[str, ...]


class Request(Model):
    """The validated arguments of `ers inventory`."""

    table: InventoryFile | None = None
    earlier: InventoryFile | None = None
    check: InventoryFile | None = None
    wood_density: WoodDensity | None = None
    bef: Bef | None = None
    remeasure: Annotated[Share, Field(ge=LEAST_REMEASURED, le=MOST_REMEASURED)] = LEAST_REMEASURED
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    site: Any = None  # whatever `read_boundary` takes
    by: str | None = None
    standard: Annotated[Standard, one_of(Standard)] = "biocarbon"
    plot_m2: PlotSize | None = None
    intensity: Annotated[Share, Field(gt=0)] = 0.005

    @model_validator(mode="after")
    def _is_answerable(self) -> Self:
        if self.table is None and (
            self.earlier or self.check or self.site is None or not self.plot_m2
        ):
            raise ValueError("Give a table; or, for a first sample, `site` and `plot_m2`.")
        if self.by and self.site is None:
            raise ValueError("`by` names a field of the site's file. Give `site` too.")
        if self.bef and not self.wood_density:
            raise ValueError("`bef` turns volume into biomass only with `wood_density`. Give it.")
        return self


def inventory(
    table: TableSource,
    *,
    columns: Mapping[str, str] | None = None,
    ignore: str | Sequence[str] = (),
    status: Mapping[str | int, str] | None = None,
    sheet: str | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    year: int | None = None,
    census: str | int | None = None,
    plot_m2: float | None = None,
    nested: bool = False,
    wood_density: float | None = None,
    wood_densities: TableSource | Mapping[str, Any] | None = None,
    equations: TableSource | Sequence[Mapping[str, Any]] | None = None,
    stress: float | None = None,
    fit_heights: bool = False,
    bef: float | None = None,
    earlier: TableSource | None = None,
    earlier_year: int | None = None,
    earlier_census: str | int | None = None,
    remeasure: float = LEAST_REMEASURED,
    check: TableSource | None = None,
    site: str | PathLike[str] | Mapping[str, Any] | GeoDataFrame | Boundary | None = None,
    by: str | None = None,
    standard: Standard = "biocarbon",
    seed: int = 0,
) -> Inventory:
    """Return the mean of a field inventory, its precision, and the plots that are still needed.

    This is `ers inventory`, and each argument is the flag of the same name.

    Parameters
    ----------
    table : path or pandas.DataFrame
        A row for each plot (`plot`, and `agb_t_ha` or `volume_m3_ha`), or for each tree (`plot`,
        `plot_m2`, `dbh_cm`, `height_m`, `wood_density`). A file is CSV or XLSX.
    columns : mapping, optional
        The table's heading for each of our names, such as ``{"girth_mm": "CAP"}``.
    ignore : str or sequence of str, optional
        Headings of columns to leave out.
    status : mapping, optional
        What each status code means: alive, dead, missing or empty. ``"*"`` is any other code.
    sheet, decimal, encoding : str, optional
        A workbook's sheet, the decimal mark (point or comma), and a text file's code page.
    year, census : optional
        The census to read, if the table holds several.
    plot_m2 : float, optional
        The size of a plot in m², for rows that give none.
    nested : bool, default False
        Whether a plot may have a different size for each class of tree.
    wood_density : float, optional
        In g/cm³, for trees that have none of their own and none in `wood_densities`.
    wood_densities : path or pandas.DataFrame, optional
        A table of `wood_density` in g/cm³ by `species`, `genus` or `family`.
    equations : path, pandas.DataFrame or sequence of mappings, optional
        Allometric equations, each with `taxon`, `formula`, `min_diameter_cm`, `max_diameter_cm`
        and `source`. A formula gives kg of dry matter from D in cm, H in m and WD in g/cm³.
    stress : float, optional
        Chave's E, with which equation 7 of Chave et al. 2014 serves trees with no height.
    fit_heights : bool, default False
        Whether to fill in missing heights from a curve that is fitted to the measured ones.
    bef : float, optional
        The biomass expansion factor, which with `wood_density` turns volume into biomass.
    earlier : path or pandas.DataFrame, optional
        An inventory to give the change since.
    earlier_year, earlier_census : optional
        The earlier inventory's census, in `earlier` or else in `table`.
    remeasure : float, default 0.1
        The share of the plots to draw for a second team, from 0.1 to 0.2.
    check : path or pandas.DataFrame, optional
        Those plots, as the second team measured them.
    site : path, GeoDataFrame or Boundary, optional
        A boundary in which to place the plots that are needed. No file is written.
    by : str, optional
        The field of `site` that holds its strata.
    standard : {"biocarbon", "gold_standard"}
        The standard whose number of plots is placed.
    seed : int, default 0
        The seed of every random choice.

    Returns
    -------
    Inventory
        The figures, in t/ha of dry above-ground biomass, in m³/ha, or as a share of trees alive.

    Raises
    ------
    InputError
        If a value is missing or impossible, or a column that bears on the mean is not plain.

    Examples
    --------
    >>> import pandas as pd
    >>> import ers_pipeline as ers
    >>> trees = pd.DataFrame({"plot": ["A", "A", "B"], "dbh_cm": [10, 20, 30]})
    >>> equation = {"taxon": "any", "formula": "0.4 * D^2", "source": "a synthetic example"}
    >>> equation |= {"min_diameter_cm": 5, "max_diameter_cm": 40}
    >>> found = ers.inventory(trees, plot_m2=100, equations=[equation])
    >>> [round(plot.value, 1) for plot in found.plots], round(found.mean, 1), found.unit
    ([20.0, 36.0], 28.0, 't/ha')
    """
    arguments = dict(locals())
    if table is None:
        raise InputError("table: give the path of a table, or a DataFrame.")
    return estimate(read_request(arguments))


def read_request(arguments: Mapping[str, Any]) -> Request:
    """Validate the arguments of `inventory`, or the flags of the command."""
    frames = {f"{key} (DataFrame)": v for key, v in arguments.items() if _is_table_frame(key, v)}
    given = {
        key: f"{key} (DataFrame)" if _is_table_frame(key, value) else value
        for key, value in arguments.items()
    }
    reading = {key: given.get(key) for key in READING}
    is_shared = given["earlier_year"] or given["earlier_census"] is not None
    tables = {
        "table": (given["table"], given["year"], given["census"]),
        "earlier": (
            given["earlier"] or (given["table"] if is_shared else None),
            given["earlier_year"],
            given["earlier_census"],
        ),
        "check": (given["check"], given["year"], None),
    }
    for key, (path, year, census) in tables.items():
        given[key] = (
            None if path is None else {"path": path, "year": year, "census": census, **reading}
        )
    try:
        keys = {key: given.get(key) for key in Request.model_fields}
        request: Request = parse(Request, keys, frames=frames)
    except InputError as error:  # The settings of a table are arguments in their own right.
        setting = r"^(table|earlier|check)(\.(?!path)|: )"
        raise InputError(*(re.sub(setting, "", problem) for problem in error.problems)) from None
    return request


def estimate(request: Request) -> Inventory:
    """Return the figures of a request that has a table."""
    assert request.table is not None
    plots = _read(request.table, request)
    earlier = _read(request.earlier, request) if request.earlier else None
    second = _read(request.check, request) if request.check else None
    found = _summarise(plots, earlier, second, request.remeasure, request.seed)
    if request.site is None:
        return found
    placed = layout(request, found)
    return replace(found, locations=placed.locations, warnings=found.warnings + placed.warnings)


def layout(request: Request, found: Inventory | None = None) -> Layout:
    """Place the plots that an inventory shows to be needed, or with none a first sample."""
    with blame("site"):
        site = read_boundary(request.site)
    strata = Strata(site, request.by)
    if found:
        counts = {s.stratum: getattr(s.plots_needed, request.standard) for s in found.strata}
    else:
        counts = strata.pilot(request.intensity, request.plot_m2 or 1.0)
    return Layout(strata.locate(counts, request.seed), site.warnings)


def _is_table_frame(key: str, value: object) -> bool:
    return key != "site" and isinstance(value, pd.DataFrame)


def _read(file: InventoryFile, request: Request) -> Plots:
    """Read one of a request's tables, with volumes as biomass if it gives a wood density."""
    plots = read_plots(file)
    if plots.unit != VOLUME or not request.wood_density:
        return plots
    if request.bef is None:
        raise InputError("`wood_density` turns volume into biomass only with `bef`. Give it.")
    return plots.as_agb(bcef_t_m3(request.wood_density, request.bef))


def _summarise(
    plots: Plots, earlier: Plots | None, second: Plots | None, remeasured_share: float, seed: int
) -> Inventory:
    """Return the figures. `second` is another team's measurement of some of the plots."""
    others = [other for other in (earlier, second) if other]
    for other in others:
        if other.unit != plots.unit:
            raise InputError(
                f"{other.name} is in {other.unit} and {plots.name} in {plots.unit}. To compare "
                "them, give `wood_density` and `bef`."
            )
    overall = plots.estimate()
    mean, half_width = overall.mean, overall.half_width
    needed, strata = _strata(plots)
    audit = design.audit(plots, second) if second else None
    notes = [note for table in (plots, *others) for note in table.warnings]
    return Inventory(
        plots=tuple(Plot(plot, stratum, value) for (stratum, plot), value in plots.values.items()),
        unit=plots.unit,
        mean=mean,
        standard_error=overall.standard_error,
        degrees_of_freedom=overall.degrees_of_freedom,
        margin=sampling.relative_margin(half_width, mean) or 0.0,
        gold_standard_mean=gold_standard.accountable(mean, half_width),
        biocarbon_mean=max(0.0, mean - biocarbon.deduction(mean, half_width)),
        plots_needed=needed,
        strata=strata,
        survival=_overall_survival(plots),
        remeasure=design.draw_for_audit(plots, remeasured_share, seed),
        change=_change(plots, earlier) if earlier else None,
        check=audit,
        equations=plots.equations or None,
        height_model=plots.height_model,
        unused_columns=plots.unused_columns,
        locations=None,
        warnings=(*dict.fromkeys(notes), *(design.audit_warnings(audit) if audit else ())),
    )


def _strata(plots: Plots) -> tuple[PlotsNeeded, tuple[StratumMean, ...]]:
    by_name = plots.samples()
    samples = list(by_name.values())
    population = math.inf
    if plots.strata_ha and plots.plot_m2:
        population = math.fsum(plots.strata_ha.values()) * M2_PER_HA / plots.plot_m2
    loose, tight = (
        sampling.plots_needed(samples, standard.ALLOWED_MARGIN, population)
        for standard in (gold_standard, biocarbon)
    )
    # With one degree of freedom, t is so large that the looser margin could ask for more plots.
    totals = min(loose, tight), tight
    shares = zip(*(sampling.allocate(samples, total) for total in totals), strict=True)
    return PlotsNeeded(*totals), tuple(
        StratumMean(
            stratum=name,
            area_ha=plots.strata_ha.get(name),
            plots=sample.plots,
            mean=sample.mean,
            standard_deviation=sample.standard_deviation,
            survival=_survival(plots, name),
            plots_needed=PlotsNeeded(*share),
        )
        for (name, sample), share in zip(by_name.items(), shares, strict=True)
    )


def _survival(plots: Plots, stratum: str | None) -> float | None:
    counts = [count for key, count in plots.survivors.items() if key[0] == stratum]
    if not counts:
        return None
    return sum(alive for alive, _ in counts) / sum(planted for _, planted in counts)


def _overall_survival(plots: Plots) -> float | None:
    """Return the mean of the strata's survival rates, weighted by their area."""
    rates = [(_survival(plots, name), sample.weight) for name, sample in plots.samples().items()]
    known = [(rate, weight) for rate, weight in rates if rate is not None]
    if not known:
        return None
    return float(np.average([rate for rate, _ in known], weights=[weight for _, weight in known]))


def _change(plots: Plots, earlier: Plots) -> Change:
    before, after = earlier.estimate(), plots.estimate()
    mean, half_width = after.mean - before.mean, math.hypot(before.half_width, after.half_width)
    if changes := plots.changes_since(earlier):
        half_width = changes.estimate().half_width
    return Change(
        mean=mean,
        half_width=half_width,
        margin=sampling.relative_margin(half_width, mean),
        same_plots=changes is not None,
        biocarbon_mean=mean - biocarbon.deduction(mean, half_width),
    )
