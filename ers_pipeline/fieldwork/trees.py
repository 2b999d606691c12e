"""From a table with a row for each tree or stem to each plot's value per hectare."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ers_pipeline.array_types import Floats
from ers_pipeline.errors import InputError, Problems, blame
from ers_pipeline.fieldwork import allometry
from ers_pipeline.fieldwork.allometry import Equation, HeightModel
from ers_pipeline.fieldwork.columns import DIAMETERS, numbers, unit_advice
from ers_pipeline.fieldwork.rows import InventoryFile, Key, column_or, plot_keys
from ers_pipeline.fieldwork.species import Taxon, WoodDensities, taxa_of
from ers_pipeline.fieldwork.status import statuses
from ers_pipeline.fieldwork.stems import Stems, read_stems
from ers_pipeline.geo.geodesy import M2_PER_HA
from ers_pipeline.io.table import Table, counted, listed, refuse

MOST_TIMES_CHAVE = 5  # An equation that is further from Chave's than this may be in other units.

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class EquationUse:
    """An allometric equation, and how much of the inventory it served.

    Both shares are of the summed t/ha of all plots, without the weights of strata.
    """

    taxon: str
    formula: str
    unit: str
    min_diameter_cm: float
    max_diameter_cm: float
    source: str
    stems: int
    share_of_agb: float
    stems_outside_range: int
    share_of_agb_outside_range: float


@dataclass(frozen=True)
class PlotValues:
    """Each plot's value, and any allometric models that gave it."""

    by_plot: dict[Key, float]
    equations: tuple[EquationUse, ...] = ()
    height_model: HeightModel | None = None
    warnings: tuple[str, ...] = ()


def sum_trees(table: Table, file: InventoryFile, measure: str) -> PlotValues:
    """Return each plot's above-ground biomass or stem volume. A plot with no living tree has 0."""
    living = replace(table, warnings=()).where(status == "alive" for status in statuses(table))
    keys = plot_keys(living)
    with Problems() as problems:
        with problems.collect():
            sizes_m2 = column_or(living, "plot_m2", file.plot_m2)
            if not file.nested:
                refuse(_mixed_sizes(living, keys, sizes_m2))
            counts = numbers(living, "count") if "count" in living else 1.0
            trees_per_ha = np.array(counts) * M2_PER_HA / np.array(sizes_m2)
        with problems.collect():
            if measure in DIAMETERS:
                biomass = _Biomass(read_stems(living, file), file)
            else:
                volumes_m3 = np.array(numbers(living, measure))
    if measure not in DIAMETERS:
        return PlotValues(_by_plot(table, keys, volumes_m3 * trees_per_ha))
    rows = biomass.stems.rows
    agb_t_ha = biomass.agb_t * trees_per_ha[rows]
    uses = biomass.uses(agb_t_ha)
    notes = biomass.stems.table.noting(*biomass.notes, *_range_warnings(uses)).warnings
    sums = _by_plot(table, [keys[row] for row in rows], agb_t_ha)
    return PlotValues(sums, uses, biomass.height_model, notes)


class _Biomass:
    """Works out each stem's biomass: its equation, its height and wood density, and its value."""

    def __init__(self, stems: Stems, file: InventoryFile) -> None:
        self.stems, self.file, self.table = stems, file, stems.table
        self.notes: list[str] = []
        self.measurements = dict(stems.measurements)
        by_row = taxa_of(self.table)
        self.taxa = [by_row[row] for row in stems.rows]
        self.height_model = self._fit_heights() if file.fit_heights else None
        self.served = self._choose_equations(allometry.read_equations(file.equations))
        self._fill_wood_densities()
        self._require_measurements()
        self.agb_t = np.zeros(len(stems.rows))
        for equation, indices in self.served.items():
            self.agb_t[indices] = self._evaluate(equation, indices)

    def uses(self, agb_t_ha: Floats) -> tuple[EquationUse, ...]:
        """Return how much of the stems' biomass each equation gave, in and outside its range."""
        shares, uses = agb_t_ha / (agb_t_ha.sum() or 1), []
        for equation, indices in self.served.items():
            outside = indices[equation.beyond_range_cm(self._of(indices)) > 1e-9]
            use = EquationUse(
                **equation.model_dump(),
                stems=len(indices),
                share_of_agb=math.fsum(shares[indices]),
                stems_outside_range=len(outside),
                share_of_agb_outside_range=math.fsum(shares[outside]),
            )
            uses.append(use)
        return tuple(uses)

    def _of(self, indices: Indices) -> dict[str, Floats]:
        return {column: values[indices] for column, values in self.measurements.items()}

    def _fit_heights(self) -> HeightModel | None:
        """Fill in the missing heights, and return the curve that gave them."""
        diameters, heights = self.measurements["dbh_cm"], self.measurements["height_m"]
        is_missing = np.isnan(heights) & ~np.isnan(diameters)
        if not is_missing.any():
            return None
        measured = np.where(self.stems.has_own_height, heights, np.nan)
        with blame(self.table.name):
            model = HeightModel.fit(diameters, measured)
        self.measurements["height_m"] = np.where(is_missing, model.heights_m(diameters), heights)
        known, filled = diameters[~np.isnan(measured + diameters)], diameters[is_missing]
        beyond = np.count_nonzero((filled < known.min()) | (filled > known.max()))
        self.notes.append(
            f"the curve H = {model.multiplier:.4g} * D^{model.exponent:.4g} gives the height of "
            f"{counted(len(filled), 'stem')}, {beyond:,} of them outside the {known.min():.3g} to "
            f"{known.max():.3g} cm of the {model.measured_stems:,} that it was fitted on. The "
            "margin leaves out the curve's error."
        )
        return model

    def _choose_equations(self, own: Sequence[Equation]) -> dict[Equation, Indices]:
        """Return the stems that each equation serves. Chave et al. 2014 serve all the others."""
        by_taxon: dict[Taxon, list[int]] = defaultdict(list)
        for index, taxon in enumerate(self.taxa):
            by_taxon[taxon].append(index)
        choice = np.full(len(self.taxa), len(own))
        for taxon, members in by_taxon.items():
            if candidates := allometry.equations_for(taxon, own):
                stems = self._of(np.array(members))
                distances = [equation.beyond_range_cm(stems) for equation in candidates]
                nearest = np.argmin(np.nan_to_num(distances, nan=np.inf), axis=0)
                choice[members] = np.array([own.index(e) for e in candidates])[nearest]
        if own and (others := np.flatnonzero(choice == len(own))).size:
            self.notes.append(
                f"Chave et al. 2014 serve {counted(len(others), 'stem')} that none of the "
                f"`equations` is for: {listed(str(self.taxa[index]) for index in others)}."
            )
        used = {own[at].taxon for at in np.unique(choice) if at < len(own)}
        if idle := [equation.taxon for equation in own if equation.taxon not in used]:
            self.notes.append(f"no stem takes the equation for {listed(idle)}. Check the spelling.")
        equations = [*own, allometry.chave_with_height()]
        if self.file.stress is not None:
            choice[(choice == len(own)) & np.isnan(self.measurements["height_m"])] += 1
            equations.append(allometry.chave_without_height(self.file.stress))
        return {equations[at]: np.flatnonzero(choice == at) for at in np.unique(choice)}

    def _fill_wood_densities(self) -> None:
        """Give each stem with no density of its own that of its species, or else the stand-in."""
        densities = self.measurements["wood_density"].copy()
        stand_in = self.file.wood_density or math.nan
        needing = [own for e, own in self.served.items() if "wood_density" in e.columns]
        lacking = [index for own in needing for index in own if math.isnan(densities[index])]
        densities[lacking] = stand_in
        self.measurements["wood_density"] = densities
        if self.file.wood_densities is None:
            return
        with blame("wood_densities"):
            known = WoodDensities.read(self.file.wood_densities)
        found = {taxon: known.find(taxon) for taxon in set(self.taxa)}
        names: dict[str, list[str]] = {"species": [], "genus": [], "family": [], "": []}
        for index in lacking:
            density, rank = found[self.taxa[index]]
            densities[index] = density if rank else stand_in
            names[rank].append(str(self.taxa[index]))
        if names[""] and not self.file.wood_density:
            raise InputError(
                f"{self.file.wood_densities.name} has no wood density for the species, genus or "
                f"family of {listed(names[''], most=20)}, in {self.table.name}. Add them, or give "
                "one `wood_density` for the rest."
            )
        parts = [
            f"{f'by {rank}' if rank else f'{stand_in:g}'} for {counted(len(own), 'stem')}"
            + ("" if rank == "species" else f" ({listed(own)})")
            for rank, own in names.items()
            if own
        ]
        self.notes += known.warnings
        if parts:
            self.notes.append(f"wood density is {'; '.join(parts)}.")

    def _require_measurements(self) -> None:
        fixes = {
            "height_m": "give the site's `stress` (Chave's E), or `fit_heights`",
            "wood_density": "give `wood_densities`, or one `wood_density` for all rows",
        }
        if self.file.equations:
            fixes["height_m"] = "give `fit_heights`, or `stress` for Chave et al. 2014's trees"
        with Problems() as problems:
            for column, values in self.measurements.items():
                needing = [own for e, own in self.served.items() if column in e.columns]
                rows = sorted(
                    {r for own in needing for r in self.stems.rows[own[np.isnan(values[own])]]}
                )
                fix = f", or {fixes[column]}" if column in fixes else ""
                with problems.collect():
                    if rows and column not in self.table:
                        raise InputError(
                            f"{self.table.name} has no column {column}. Add it, map it with "
                            f"`columns`{fix}.{unit_advice(self.table, column)}"
                        )
                    refuse(
                        f"{self.table.place(row, column)}: the value is missing. Fill it in{fix}."
                        for row in rows
                    )

    def _evaluate(self, equation: Equation, indices: Indices) -> Floats:
        stems = self._of(indices)
        agb_t = equation.agb_t(stems)
        bad = ~np.isfinite(agb_t) | (agb_t < 0)
        refuse(
            f"{self.table.name}, row {self.table.rows[self.stems.rows[index]]}: the equation "
            f"for {equation.taxon} gives {value * 1000:g} kg. Check its formula, or give such "
            "trees an equation of their own."
            for index, value in zip(indices[bad], agb_t[bad], strict=True)
        )
        has_dbh = ~np.isnan(stems["dbh_cm"])
        typical = {"dbh_cm": stems["dbh_cm"][has_dbh], "wood_density": np.array(0.6)}
        expected_t = allometry.chave_without_height(0).agb_t(typical).sum()
        times = agb_t[has_dbh].sum() / expected_t if expected_t else 1
        is_own = not equation.source.startswith("Chave et al. 2014, equation")
        if is_own and not 1 / MOST_TIMES_CHAVE < times < MOST_TIMES_CHAVE:
            self.notes.append(
                f"the equation for {equation.taxon} gives {times:.3g} times the biomass of typical "
                f"trees of that size. Check that it takes cm and m, and gives {equation.unit}."
            )
        return agb_t


def _by_plot(table: Table, keys: Sequence[Key], values: Floats) -> dict[Key, float]:
    parts = defaultdict(list)
    for key, value in zip(keys, values.tolist(), strict=True):
        parts[key].append(value)
    return {key: math.fsum(parts[key]) for key in dict.fromkeys(plot_keys(table))}


def _range_warnings(uses: Sequence[EquationUse]) -> Iterator[str]:
    for use in uses:
        if use.stems_outside_range:
            yield (
                f"{use.share_of_agb_outside_range:.1%} of the biomass comes from "
                f"{counted(use.stems_outside_range, 'stem')} outside the range of "
                f"{use.min_diameter_cm:g} to {use.max_diameter_cm:g} cm that the equation was "
                f"fitted on ({use.source}). `equations` can give such trees their own."
            )


def _mixed_sizes(table: Table, keys: list[Key], sizes_m2: list[float]) -> Iterator[str]:
    first: dict[Key, float] = {}
    for index, (key, size_m2) in enumerate(zip(keys, sizes_m2, strict=True)):
        if first.setdefault(key, size_m2) != size_m2:
            yield (
                f"{table.place(index, 'plot_m2')}: {size_m2:g} differs from the {first[key]:g} of "
                f"plot {key[1]}. Mend it, or set `nested` if small trees have a smaller plot."
            )
