"""From a table of plots or of trees to an inventory's plots, as a stratified sample."""

import math
import statistics
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches

from ers_pipeline.errors import InputError
from ers_pipeline.fieldwork import rows
from ers_pipeline.fieldwork.rows import InventoryFile, Key
from ers_pipeline.fieldwork.sampling import FEWEST_PLOTS, Estimate, Sample, stratified_estimate
from ers_pipeline.fieldwork.trees import per_hectare, statuses
from ers_pipeline.io.table import Table, refuse

AGB, VOLUME, SURVIVAL = "t/ha", "m3/ha", "share alive"

UNITS = {"agb_t_ha": AGB, "volume_m3_ha": VOLUME, "dbh_cm": AGB, "volume_m3": VOLUME}
PER_PLOT = {AGB: "agb_t_ha", VOLUME: "volume_m3_ha"}


@dataclass(frozen=True)
class Plots:
    """The value of each plot of one inventory, and the strata that weight them."""

    name: str
    unit: str
    values: dict[Key, float]
    strata_ha: dict[str | None, float]  # empty for one stratum of unknown size
    plot_m2: float | None
    survivors: dict[Key, tuple[float, float]]  # the trees alive, and those planted
    are_named: bool  # and not just numbered by their rows
    warnings: tuple[str, ...]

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


def read_plots(file: InventoryFile, name: str | None = None, names: Collection[str] = ()) -> Plots:
    """Read a table of plots or trees. `name` and `names` choose rows, as in `read_rows`."""
    table = rows.read_rows(file, name, names)
    keys = rows.plot_keys(table)
    measures = [column for column in UNITS if column in table]
    measure = min(measures, key=lambda column: column not in file.columns, default=None)
    survivors = _survivors(table, keys, is_per_plot=measure in PER_PLOT.values())
    if measure and measure in PER_PLOT.values():
        rows.require_one_row_each(table, keys)
        values = dict(zip(keys, rows.numbers(table, measure), strict=True))
    elif measure:
        values = per_hectare(table, file, measure)
        refuse(_impossible_totals(table, values, UNITS[measure]))
    elif survivors:
        values = {key: alive / planted for key, (alive, planted) in survivors.items()}
    else:
        raise InputError(
            f"{table.name} has none of the columns {', '.join(UNITS)}. Rename the column that "
            "holds the measurement, or map it with `columns`."
        )
    return Plots(
        name=table.name,
        unit=UNITS[measure] if measure else SURVIVAL,
        values=values,
        strata_ha=rows.strata_ha(table, keys),
        plot_m2=_mean_size_m2(table, keys) or file.plot_m2,
        survivors=survivors,
        are_named="plot" in table,
        warnings=(*table.warnings, *_doubts(table, values, measures, measure)),
    )


def _survivors(table: Table, keys: list[Key], is_per_plot: bool) -> dict[Key, tuple[float, float]]:
    if "alive" in table and "planted" in table:
        rows.require_one_row_each(table, keys)
        counts = list(
            zip(rows.numbers(table, "alive"), rows.numbers(table, "planted"), strict=True)
        )
        refuse(
            f"{table.place(index, 'alive')}: {alive:g} is more than the {planted:g} planted. "
            "Count only planted trees."
            for index, (alive, planted) in enumerate(counts)
            if alive > planted
        )
        return dict(zip(keys, counts, strict=True))
    if "alive" in table and "status" not in table and not is_per_plot:
        raise InputError(
            f"{table.name} has a column alive, but not planted. Add it if rows are plots; if they "
            "are trees, write alive or dead in a column status."
        )
    if "status" not in table or is_per_plot:
        return {}
    trees = Counter(zip(keys, statuses(table), strict=True))
    totals = {key: trees[key, "alive"] + trees[key, "dead"] for key in keys}
    return {key: (trees[key, "alive"], total) for key, total in totals.items() if total}


def _mean_size_m2(table: Table, keys: list[Key]) -> float | None:
    """Return the mean size of the plots. A nested plot counts at its largest."""
    given = rows.numbers(table, "plot_m2", may_be_blank=True) if "plot_m2" in table else []
    sizes: dict[Key, float] = {}
    for key, size_m2 in zip(keys, given, strict=False):
        if size_m2 > sizes.get(key, 0):
            sizes[key] = size_m2
    return statistics.fmean(sizes.values()) if sizes else None


def _impossible_totals(table: Table, values: Mapping[Key, float], unit: str) -> Iterator[str]:
    highest = rows.NUMBERS[PER_PLOT[unit]].highest
    for (_, plot), value in values.items():
        if value > highest:
            yield (
                f"{table.name}: the trees of plot {plot} make {value:,.0f} {unit}, and over "
                f"{highest:,.0f} is impossible. Check their units, and the plot's size."
            )


def _doubts(
    table: Table, values: Mapping[Key, float], measures: list[str], measure: str | None
) -> Iterator[str]:
    unread = {heading.lower(): heading for heading in table.unread}
    for column in ("stratum", "status"):  # Without these, the mean is another.
        if column not in table and (near := get_close_matches(column, unread, n=1, cutoff=0.7)):
            heading = unread[near[0]]
            yield f"{table.name}: column {heading} is not read. If it is {column}, rename it."
    if len(measures) > 1:
        yield f"{table.name} has {' and '.join(measures)}. Only {measure} is used."
    if "plot" not in table:
        yield f"{table.name} has no column plot, so each row is taken as one plot."
    elif len({plot for _, plot in values}) < len(values):
        yield f"{table.name} has plots of one name in several strata, and takes them as different."
