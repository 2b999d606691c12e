"""From a table of plots or of trees to an inventory's plots, and what is doubtful about it."""

import statistics
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches

from ers_pipeline.errors import InputError
from ers_pipeline.io.table import Table, refuse
from ers_pipeline.project.planting import InventoryFile
from ers_pipeline.workflows.inventory import rows, tree_rows
from ers_pipeline.workflows.inventory.plots import AGB, SURVIVAL, VOLUME, Plots
from ers_pipeline.workflows.inventory.rows import Key

UNITS = {"agb_t_ha": AGB, "volume_m3_ha": VOLUME, "dbh_cm": AGB, "volume_m3": VOLUME}
PER_PLOT = {AGB: "agb_t_ha", VOLUME: "volume_m3_ha"}


def read_plots(file: InventoryFile, name: str | None = None, names: Collection[str] = ()) -> Plots:
    """`name` and `names` are as in `read_rows`."""
    table = rows.read_rows(file, name, names)
    keys = rows.plot_keys(table)
    measures = [column for column in UNITS if column in table]
    measure = min(measures, key=lambda column: column not in file.columns, default=None)
    survivors = _survivors(table, keys, is_per_plot=measure in PER_PLOT.values())
    if measure and measure in PER_PLOT.values():
        rows.require_one_row_each(table, keys)
        values = dict(zip(keys, rows.numbers(table, measure), strict=True))
    elif measure:
        values = tree_rows.per_hectare(table, file, measure)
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
    trees = Counter(zip(keys, tree_rows.statuses(table), strict=True))
    totals = {key: trees[key, "alive"] + trees[key, "dead"] for key in keys}
    return {key: (trees[key, "alive"], total) for key, total in totals.items() if total}


def _mean_size_m2(table: Table, keys: list[Key]) -> float | None:
    """Of the plots, each at its largest if it is nested."""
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
