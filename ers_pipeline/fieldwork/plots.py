"""From a table of plots or of trees to an inventory's plots, as a stratified sample."""

import math
import re
import statistics
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

from ers_pipeline.collector import collector_paused
from ers_pipeline.errors import InputError
from ers_pipeline.fieldwork import rows
from ers_pipeline.fieldwork.allometry import HeightModel
from ers_pipeline.fieldwork.columns import (
    DIAMETERS,
    LIFE,
    NUMBERS,
    columns_of,
    is_mapped,
    mapping,
    numbers,
    unit_advice,
)
from ers_pipeline.fieldwork.headings import mentions
from ers_pipeline.fieldwork.repeats import tree_tags, without_repeats
from ers_pipeline.fieldwork.rows import InventoryFile, Key
from ers_pipeline.fieldwork.sampling import FEWEST_PLOTS, Estimate, Sample, stratified_estimate
from ers_pipeline.fieldwork.status import statuses, with_status
from ers_pipeline.fieldwork.trees import EquationUse, PlotValues, sum_trees
from ers_pipeline.fieldwork.unread import check_unread
from ers_pipeline.io.table import Table, TableFile, refuse

AGB, VOLUME, SURVIVAL = "t/ha", "m3/ha", "share alive"

# The columns that can give a plot its value, in order of preference, and that value's unit.
UNITS = {
    "agb_t_ha": AGB,
    "volume_m3_ha": VOLUME,
    "dbh_cm": AGB,
    "volume_m3": VOLUME,
    "collar_cm": AGB,
}
PER_PLOT = {AGB: "agb_t_ha", VOLUME: "volume_m3_ha"}

Survivors = dict[Key, tuple[float, float]]  # each plot's living trees, and those planted


@dataclass(frozen=True)
class Plots:
    """The value of each plot of one inventory, and the strata that weight them."""

    name: str
    unit: str
    values: dict[Key, float]
    strata_ha: dict[str | None, float]  # empty for one stratum of unknown size
    plot_m2: float | None
    survivors: Survivors
    are_named: bool  # and not just numbered by their rows
    warnings: tuple[str, ...]
    unused_columns: tuple[str, ...] = ()
    equations: tuple[EquationUse, ...] = ()
    height_model: HeightModel | None = None
    files: tuple[Path, ...] = ()  # the table, and any tables of equations and wood densities

    def samples(self) -> dict[str | None, Sample]:
        """Return the sample of each stratum."""
        by_stratum: dict[str | None, list[float]] = {}
        for (stratum, _), value in self.values.items():
            by_stratum.setdefault(stratum, []).append(value)
        if len(by_stratum) > 1 and (lacking := by_stratum.keys() - self.strata_ha.keys()):
            raise InputError(
                f"{self.name}: strata are weighted by area, and {min(map(str, lacking))} has none. "
                "Give it in a column stratum_ha."
            )
        for stratum, values in by_stratum.items():
            if len(values) < FEWEST_PLOTS:
                where = f"{self.name}: stratum {stratum}" if stratum else self.name
                raise InputError(f"{where} has one plot, which gives no margin. Measure another.")
        return {name: Sample.of(values, self._weight(name)) for name, values in by_stratum.items()}

    def estimate(self) -> Estimate:
        """Return the stratified mean of the plots."""
        return stratified_estimate(list(self.samples().values()))

    def as_agb(self, bcef_t_m3: float) -> "Plots":
        """Return the plots with their stem volume turned into above-ground biomass."""
        values = {key: value * bcef_t_m3 for key, value in self.values.items()}
        return replace(self, unit=AGB, values=values)

    def changes_since(self, earlier: "Plots") -> "Plots | None":
        """Return each plot's change, or None unless the same plots were measured again."""
        if not (self.are_named and earlier.are_named):
            return None
        if self.values.keys() != earlier.values.keys() or self.strata_ha != earlier.strata_ha:
            return None
        changes = {key: value - earlier.values[key] for key, value in self.values.items()}
        return replace(self, values=changes)

    def _weight(self, stratum: str | None) -> float:
        return self.strata_ha[stratum] / math.fsum(self.strata_ha.values()) if self.strata_ha else 1


@collector_paused()
def read_plots(
    file: InventoryFile,
    name: str | None = None,
    names: Collection[str] = (),
    also: Collection[str] = (),
) -> Plots:
    """Read a table of plots or of trees. The other arguments are those of `read_rows`."""
    table = rows.read_rows(file, name, names, also)
    measures = [column for column in UNITS if column in table]
    measure = min(measures, key=lambda column: not is_mapped(table, file, column), default=None)
    if not measure and (unit_advice(table, "dbh_cm") or not columns_of(table, *LIFE)):
        raise _no_measurement(table)
    if measure in PER_PLOT.values() or (not measure and _counts_survivors(table)):
        table, survivors = _plot_rows(table)
    else:
        table = _tree_rows(table, file, measure)
        survivors = _surviving_trees(table)
    keys, sums = rows.plot_keys(table), _plot_values(table, file, measure, survivors)
    allometry = [own for own in (file.wood_densities, file.equations) if isinstance(own, TableFile)]
    if measure not in DIAMETERS and (file.equations or file.wood_densities or file.fit_heights):
        table, allometry = table.noting("it is not read by diameters, so no allometry is used."), []
    return Plots(
        name=table.name,
        unit=UNITS[measure] if measure else SURVIVAL,
        values=sums.by_plot,
        strata_ha=rows.strata_ha(table, keys),
        plot_m2=_mean_size_m2(table, keys) or file.plot_m2,
        survivors=survivors,
        are_named="plot" in table,
        warnings=(*table.warnings, *_doubts(table, keys, measures, measure), *sums.warnings),
        unused_columns=table.unread,
        equations=sums.equations,
        height_model=sums.height_model,
        files=(file.path, *(own.path for own in allometry)),
    )


def _plot_values(
    table: Table, file: InventoryFile, measure: str | None, survivors: Survivors
) -> PlotValues:
    """Return each plot's value: as given, summed from its trees, or else its survival rate."""
    if measure is None:
        if not survivors:
            raise _no_measurement(table)
        return PlotValues({key: alive / planted for key, (alive, planted) in survivors.items()})
    if measure in PER_PLOT.values():
        return PlotValues(dict(zip(rows.plot_keys(table), numbers(table, measure), strict=True)))
    sums = sum_trees(table, file, measure)
    refuse(_impossible_totals(table, sums.by_plot, UNITS[measure]))
    return sums


def _counts_survivors(table: Table) -> bool:
    return "alive" in table and "planted" in table


def _no_measurement(table: Table) -> InputError:
    advices = (unit_advice(table, column) for column in ("dbh_cm", *UNITS))
    advice = next(filter(None, advices), "")
    return InputError(
        f"{table.name} has none of the columns agb_t_ha, volume_m3_ha, dbh_cm and volume_m3. "
        f"Rename the column that holds the measurement, or map it with `columns`.{advice}"
    )


def _plot_rows(table: Table) -> tuple[Table, Survivors]:
    """Check a table with a row for each plot, and return it with any counts of its trees."""
    keys, counts_survivors = rows.plot_keys(table), _counts_survivors(table)
    rows.require_one_row_each(table, keys)
    for column in columns_of(table, *LIFE, "tag", "stem", "subplot", "height_m", "wood_density"):
        if not (counts_survivors and column == "alive"):
            table = table.without(column)
    if not counts_survivors:
        return table, {}
    counts = list(zip(numbers(table, "alive"), numbers(table, "planted"), strict=True))
    refuse(
        f"{table.place(index, 'alive')}: {alive:g} is more than the {planted:g} planted. "
        "Count only planted trees."
        for index, (alive, planted) in enumerate(counts)
        if alive > planted
    )
    return table, dict(zip(keys, counts, strict=True))


def _tree_rows(table: Table, file: InventoryFile, measure: str | None) -> Table:
    """Check a table with a row for each stem, and return it with statuses and without repeats."""
    if "plot" not in table and measure:
        links = [h for h in table.unread if re.search("parent|plot|submission", h, re.IGNORECASE)]
        heading = [*links, *(table.headings[name] for name in columns_of(table, "subplot"))]
        raise InputError(
            f"{table.name} lists trees, but not their plots. Add a column plot, or map one, as in "
            f"{mapping('plot', heading[0] if heading else 'HEADING')}."
        )
    if "planted" in table:
        table = table.without("planted")
    table = with_status(table, file.status)
    table = check_unread(table, file)
    return without_repeats(table)


def _surviving_trees(table: Table) -> Survivors:
    """Count each plot's living trees and all its trees. A tree lives if one of its stems does."""
    if "status" not in table:
        return {}
    keys = rows.plot_keys(table)
    tags = tree_tags(table) if "stem" in table else [None] * len(keys)
    counts = rows.column_or(table, "count", 1)
    trees: dict[tuple[Key, object], tuple[float, float]] = {}
    for index, status in enumerate(statuses(table)):
        tree = keys[index], tags[index] or index
        if status != "empty":
            alive = max(trees.get(tree, (0, 0))[0], counts[index] * (status == "alive"))
            trees[tree] = alive, counts[index]
    survivors: Survivors = {}
    for (key, _), (alive, total) in trees.items():
        before = survivors.get(key, (0, 0))
        survivors[key] = before[0] + alive, before[1] + total
    return {key: counted for key, counted in survivors.items() if counted[1]}


def _mean_size_m2(table: Table, keys: list[Key]) -> float | None:
    """Return the mean size of the plots. A nested plot counts at its largest."""
    given = numbers(table, "plot_m2", may_be_blank=True) if "plot_m2" in table else []
    sizes: dict[Key, float] = {}
    for key, size_m2 in zip(keys, given, strict=False):
        if size_m2 > sizes.get(key, 0):
            sizes[key] = size_m2
    return statistics.fmean(sizes.values()) if sizes else None


def _impossible_totals(table: Table, values: Mapping[Key, float], unit: str) -> Iterator[str]:
    highest = NUMBERS[PER_PLOT[unit]].highest
    for (_, plot), value in values.items():
        if value > highest:
            yield (
                f"{table.name}: the trees of plot {plot} make {value:,.0f} {unit}, and over "
                f"{highest:,.0f} is impossible. Check their units, and the plot's size."
            )


def _doubts(
    table: Table, keys: list[Key], measures: list[str], measure: str | None
) -> Iterator[str]:
    """Yield a sentence for each choice that was made where the table allows several."""
    for heading in table.unread if "stratum" not in table else ():
        is_near = get_close_matches("stratum", [heading.lower()], cutoff=0.7)
        if is_near or mentions(heading, "stratum"):
            yield f"{table.name}: column {heading} is not read. If it is stratum, rename it."
            break
    if len(measures) > 1 and set(measures) != set(DIAMETERS):
        yield f"{table.name} has {' and '.join(measures)}. Only {measure} is used."
    if "plot" not in table:
        yield f"{table.name} has no column plot, so each row is taken as one plot."
    elif len({plot for _, plot in keys}) < len(set(keys)):
        yield f"{table.name} has plots of one name in several strata, and takes them as different."
