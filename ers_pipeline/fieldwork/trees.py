"""From a table with one row for each tree to each plot's value per hectare."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from ers_pipeline.errors import InputError, Problems
from ers_pipeline.fieldwork.allometry import tree_agb_kg, tree_agb_without_height_kg
from ers_pipeline.fieldwork.rows import InventoryFile, Key, column_or, numbers, plot_keys
from ers_pipeline.geo.geodesy import M2_PER_HA
from ers_pipeline.io.table import Table, refuse

# `empty` marks the one row of a plot that has no tree.
STATUSES = {"alive": "alive", "live": "alive", "dead": "dead", "missing": "dead", "empty": "empty"}


def statuses(table: Table) -> list[str]:
    if "status" not in table:
        return ["alive"] * len(table.rows)
    labels = table.labels("status")
    refuse(
        f"{table.place(index, 'status')}: {label} is not known. Use alive, dead, missing or empty."
        for index, label in enumerate(labels)
        if label.lower() not in STATUSES
    )
    return [STATUSES[label.lower()] for label in labels]


def per_hectare(table: Table, file: InventoryFile, measure: str) -> dict[Key, float]:
    """The living trees' AGB in t/ha, or their volume in m³/ha."""
    if "plot" not in table:
        raise InputError(f"{table.name} lists trees, but not their plots. Add a column plot.")
    pairs = zip(table.rows, statuses(table), strict=True)
    living = replace(table, rows=[row for row, status in pairs if status == "alive"])
    with Problems() as problems:
        with problems.collect():
            sizes_m2 = column_or(living, "plot_m2", file.plot_m2)
        with problems.collect():
            amounts = _agb_t(living, file) if measure == "dbh_cm" else numbers(living, measure)
    keys = plot_keys(living)
    if not file.nested:
        refuse(_mixed_sizes(living, keys, sizes_m2))
    parts = defaultdict(list)
    for key, amount, size_m2 in zip(keys, amounts, sizes_m2, strict=True):
        parts[key].append(amount * M2_PER_HA / size_m2)
    return {key: math.fsum(parts[key]) for key in dict.fromkeys(plot_keys(table))}


def _agb_t(table: Table, file: InventoryFile) -> list[float]:
    with Problems() as problems:
        with problems.collect():
            diameters = numbers(table, "dbh_cm")
        with problems.collect():
            heights = _heights_m(table, has_stress=file.stress is not None)
        with problems.collect():
            densities = column_or(table, "wood_density", file.wood_density)
    return [
        tree_agb_without_height_kg(dbh_cm, density, file.stress or 0.0) / 1000
        if math.isnan(height_m)
        else tree_agb_kg(dbh_cm, height_m, density) / 1000
        for dbh_cm, height_m, density in zip(diameters, heights, densities, strict=True)
    ]


def _heights_m(table: Table, has_stress: bool) -> list[float]:
    if "height_m" in table:
        return numbers(table, "height_m", may_be_blank=has_stress)
    if not has_stress:
        raise InputError(
            f"{table.name} has no column height_m. Add it, map it with `columns`, or give the "
            "site's `stress` (Chave's E)."
        )
    return [math.nan] * len(table.rows)


def _mixed_sizes(table: Table, keys: list[Key], sizes_m2: list[float]) -> Iterator[str]:
    first: dict[Key, float] = {}
    for index, (key, size_m2) in enumerate(zip(keys, sizes_m2, strict=True)):
        if first.setdefault(key, size_m2) != size_m2:
            yield (
                f"{table.place(index, 'plot_m2')}: {size_m2:g} differs from the {first[key]:g} of "
                f"plot {key[1]}. Mend it, or set `nested` if small trees have a smaller plot."
            )
