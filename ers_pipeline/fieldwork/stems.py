"""The measurements of each stem in a table of trees, checked against each other."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ers_pipeline.array_types import Floats
from ers_pipeline.errors import InputError, Problems
from ers_pipeline.fieldwork.columns import NUMBERS, columns_of, is_mapped, mapping, numbers
from ers_pipeline.fieldwork.headings import mentions
from ers_pipeline.fieldwork.rows import InventoryFile
from ers_pipeline.io.table import Table, counted, heading_key, listed, refuse

MEASUREMENTS = ("dbh_cm", "collar_cm", "height_m", "wood_density")

# Slenderness is a stem's height in m over its diameter in cm. Most stands lie between 0.4 and 1.5.
# A girth that is taken for a diameter cuts it to a third, and millimetres to a tenth.
IMPOSSIBLY_STOUT, STOUT, SLENDER = 0.13, 0.33, 1.7
FEWEST_FOR_A_MEDIAN = 5


@dataclass(frozen=True)
class Stems:
    """Each stem's row in the table and its measurements, which are NaN where it has none.

    A further stem with no height of its own has that of its tree.
    """

    table: Table
    rows: NDArray[np.intp]
    measurements: dict[str, Floats]
    has_own_height: NDArray[np.bool_]


def read_stems(table: Table, file: InventoryFile) -> Stems:
    """Return the stem of each row, and the further stems in columns such as dbh2_cm."""
    first = {}
    with Problems() as problems:
        for column in MEASUREMENTS:
            with problems.collect():
                first[column] = _numbers(table, column)
    parts = [(np.arange(len(table.rows)), first, ~np.isnan(first["height_m"]))]
    for column in columns_of(table, "dbh_cm"):
        if column == "dbh_cm":
            continue
        diameters = _numbers(table, column)
        rows = np.flatnonzero(~np.isnan(diameters))
        if not rows.size:
            continue
        _require_further_stems(table, file, column, first["dbh_cm"], diameters)
        heights = _numbers(table, column.replace("dbh_cm", "height_m"))
        own = first | {"dbh_cm": diameters, "collar_cm": np.full(len(diameters), np.nan)}
        own["height_m"] = np.where(np.isnan(heights), first["height_m"], heights)
        parts.append((rows, {name: own[name][rows] for name in own}, ~np.isnan(heights[rows])))
        table = table.noting(
            f"column {table.headings[column]} is read as {counted(len(rows), 'further stem')}. A "
            "stem with no height of its own has that of its tree."
        )
    stems = Stems(
        table,
        np.concatenate([rows for rows, _, _ in parts]),
        {name: np.concatenate([own[name] for _, own, _ in parts]) for name in MEASUREMENTS},
        np.concatenate([flags for _, _, flags in parts]),
    )
    return replace(stems, table=table.noting(*_check_heights(stems, file)))


def _numbers(table: Table, column: str) -> Floats:
    """Return a column with NaN for its blanks. A further stem of 0 cm is a blank too."""
    if column not in table:
        return np.full(len(table.rows), np.nan)
    if column in MEASUREMENTS:
        return np.array(numbers(table, column, may_be_blank=True))
    possible = replace(NUMBERS[column.split()[0]], lowest=0)
    values = np.array(table.numbers(column, possible, may_be_blank=True))
    return np.where(values > 0, values, np.nan)


def _require_further_stems(
    table: Table, file: InventoryFile, column: str, first: Floats, further: Floats
) -> None:
    """Refuse a numbered column that could be a later census, or the caliper's second reading.

    Those are filled for nearly every tree, or are about as large as the first.
    """
    heading, ratios = table.headings[column], (further / first)[~np.isnan(further + first)]
    if is_mapped(table, file, column) or mentions(heading, "stem") or not ratios.size:
        return
    is_sparse = len(ratios) < 0.9 * np.count_nonzero(~np.isnan(first))
    is_alike = np.mean((ratios > 0.9) & (ratios < 1.1)) > 0.6 or np.mean(ratios >= 1) > 0.75
    if is_alike or not (is_sparse or np.median(ratios) < 0.9):
        name = f"dbh{column.split()[1]}_cm"
        raise InputError(
            f"{table.name}: column {heading} could hold further stems, or the same stems measured "
            f"again. To count them as further stems give {mapping(name, heading)}, and otherwise "
            f"`ignore: {heading}`."
        )


def _check_heights(stems: Stems, file: InventoryFile) -> Iterator[str]:
    """Refuse the heights that no stem of that diameter has, and yield warnings of unlikely ones."""
    table, measured = stems.table, stems.measurements
    diameters = np.where(np.isnan(measured["dbh_cm"]), measured["collar_cm"], measured["dbh_cm"])
    has_both = stems.has_own_height & ~np.isnan(diameters)
    rows, diameters, heights = (
        stems.rows[has_both],
        diameters[has_both],
        measured["height_m"][has_both],
    )
    if not rows.size:
        return
    thickness = table.headings.get("dbh_cm") or table.headings["collar_cm"]
    tallness = table.headings[columns_of(table, "height_m")[0]]
    refuse(
        f"{table.place(rows[at], 'height_m')}: a stem of {diameters[at]:.3g} cm cannot have a "
        f"height of {heights[at]:g} m. Check both units: {mapping('height_cm', tallness)} reads "
        "heights in centimetres."
        for at in np.flatnonzero(heights > 10 + 5 * diameters)
    )
    median = float(np.median(heights / diameters))
    # A sapling has hardly any diameter at breast height, so only its height above that counts.
    is_slender = np.median((heights - 1.3) / diameters) > SLENDER
    if len(rows) >= FEWEST_FOR_A_MEDIAN and (median < STOUT or is_slender):
        finding = (
            f"the heights in column {tallness} are typically {100 * median:.0f} times the "
            f"diameters in column {thickness}, where most stands have 40 to 150."
        )
        if is_slender:
            yield f"{finding} Check that heights are not in feet, nor diameters in inches."
            return
        is_vouched = any(
            name != "dbh_cm" and heading_key(heading) == heading_key(thickness)
            for name, heading in file.columns.items()
        )
        if median < IMPOSSIBLY_STOUT and not is_vouched:
            raise InputError(
                f"{table.name}: {finding} Give {mapping('dbh_mm', thickness)} if it is in "
                f"millimetres, or {mapping('diameter_cm', thickness)} if it is right."
            )
        yield f"{finding} Check that the diameters are not girths, nor in millimetres."
        return
    is_odd = (heights > 6 + 3 * diameters) | (heights < diameters / 20)
    is_odd |= (heights < 1.3) & ~np.isnan(measured["dbh_cm"][has_both])
    if is_odd.any():
        odd_rows = listed(str(table.rows[row]) for row in rows[is_odd])
        yield (
            f"column {tallness} has {counted(int(is_odd.sum()), 'height')} that the stem's "
            f"diameter makes unlikely. Check these rows: {odd_rows}."
        )
