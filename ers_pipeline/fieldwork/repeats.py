"""Stems that a table of trees lists more than once."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cache

from ers_pipeline.errors import InputError
from ers_pipeline.fieldwork.censuses import USUAL_VISIT, revisited
from ers_pipeline.fieldwork.columns import MEASURES, columns_of, mapping
from ers_pipeline.fieldwork.rows import Key, plot_keys
from ers_pipeline.io.table import Table, counted, listed

# Without tags, rows look copied if this many come twice in the same order, or if this many have a
# twin in their plot and that is so many times more than chance gives between plots.
COPIED_ROWS, TIMES_CHANCE = 5, 10

Rows = Sequence[int]  # the indices of the rows that share a plot, a tag and a stem


def without_repeats(table: Table) -> Table:
    """Return the table with each stem once, and refuse a stem that has two measurements.

    With no column `stem`, neighbouring rows that share a tag are the stems of one tree.
    """
    keys, tags = plot_keys(table), tree_tags(table)
    stems = _joined(table, columns_of(table, "stem"))
    values = _joined(table, columns_of(table, *MEASURES, "height_m", "status", "species", "count"))
    by_stem = defaultdict(list)
    for index, tag in enumerate(tags):
        if tag:
            by_stem[keys[index], tag, stems[index]].append(index)
    repeated = [rows for rows in by_stem.values() if len(rows) > 1]
    if not repeated:
        trees = {(key, tag) for key, tag, _ in by_stem}
        doubts = _stem_counts(table, stems) if len(trees) == len(by_stem) else ()
        return table.noting(*doubts, *_copied_rows(table, keys, values))

    _require_one_date(table, repeated)
    unlike = [rows for rows in repeated if len({values[index] for index in rows}) > 1]
    apart = [rows for rows in unlike if not _are_neighbours(rows)]
    tagged = Counter(key for key, *_ in by_stem)
    troubled = Counter(keys[rows[0]] for rows in apart)
    clashes = [rows for rows in unlike if any(stems[rows[0]])] or [
        rows for rows in apart if troubled[keys[rows[0]]] > max(1, tagged[keys[rows[0]]] / 2)
    ]
    if clashes:
        raise _two_measurements(table, clashes)

    lists_stems, copies = len(apart) < len(unlike), set[int]()
    for rows in repeated:
        if not (lists_stems and _are_neighbours(rows) and not any(stems[rows[0]])):
            copies.update(_later_twins((index, values[index]) for index in rows))
    shared = [rows for rows in repeated if len(set(rows) - copies) > 1]
    kept = table.where(index not in copies for index in range(len(keys)))
    return kept.noting(*_repeat_notes(table, sorted(copies), shared))


def tree_tags(table: Table) -> list[tuple[str, ...] | None]:
    """Return what tells each row's tree from the others of its plot, or None if it has no tag.

    A tag has a digit other than 0, which sets it apart from NT, from 0 and from a species.
    """
    count = len(columns_of(table, "tag"))
    parts = map(table.texts, [*columns_of(table, "tag"), *columns_of(table, "subplot")])
    tags = list(zip(*parts, strict=True)) or [()] * len(table.rows)
    real = {tag: tag for tag in set(tags) if re.search("[1-9]", "".join(tag[:count]))}
    return list(map(real.get, tags))


def _repeat_notes(table: Table, copies: Rows, shared: Sequence[Rows]) -> Iterator[str]:
    if copies:
        yield (
            "a row that repeats the plot, tag and measurements of an earlier one is left out "
            f"({counted(len(copies), 'row')}: {_numbers(table, copies)}). If they are stems of "
            "equal size, number them in a column stem."
        )
    if shared:
        yield (
            f"column {table.headings['tag']} has {counted(len(shared), 'tag')} repeated within a "
            f"plot, as in rows {_numbers(table, shared[0])}. Each such row counts as a further "
            "stem: remove any that is a second measurement."
        )


def _stem_counts(table: Table, stems: Sequence[tuple[str, ...]]) -> Iterator[str]:
    """Yield a warning if stem numbers vary although no tree has two rows."""
    if "tag" in table and 1 < len(set(filter(any, stems))) < len(stems) / 2:
        heading = table.headings["stem"]
        yield (
            f"column {heading} is read as a stem's number, and no tree has two rows. If it counts "
            f"stems of the row's size, give {mapping('count', heading)}."
        )


def _copied_rows(table: Table, keys: Sequence[Key], values: Sequence[Hashable]) -> Iterator[str]:
    """Yield a warning if rows that no tag shows to be repeats still look like copies."""
    if not columns_of(table, *MEASURES):
        return
    first: dict[Hashable, int] = {}
    # Each row stands for the first that has its plot and its measurements.
    rows = list(map(first.setdefault, zip(keys, values, strict=True), range(len(keys))))
    twins = [index for index, row in enumerate(rows) if row != index]
    if len(twins) < COPIED_ROWS:
        return
    # A run that comes a second time begins with a twin, and the first time with what that repeats.
    starts = sorted({*twins, *(rows[twin] for twin in twins)})
    runs = ((start, tuple(rows[start : start + COPIED_ROWS])) for start in starts)
    suspects = _later_twins((start, run) for start, run in runs if len(set(run)) == COPIED_ROWS)
    within, possible = _equal_pairs(rows), _equal_pairs(keys)
    chance = (_equal_pairs(values) - within) / max(1, math.comb(len(rows), 2) - possible)
    is_varied = len(twins) <= len(rows) / 2
    if suspects or (is_varied and within > TIMES_CHANCE * chance * possible):
        yield (
            "more rows repeat the plot and measurements of an earlier one than chance explains "
            f"(rows {_numbers(table, suspects or twins)}). All are counted: remove any that was "
            "entered twice."
        )


def _later_twins(items: Iterable[tuple[int, Hashable]]) -> list[int]:
    """Return the index of each item that equals an earlier one."""
    first: dict[Hashable, int] = {}
    return [index for index, item in items if first.setdefault(item, index) != index]


def _equal_pairs(items: Iterable[Hashable]) -> int:
    return sum(math.comb(count, 2) for count in Counter(items).values())


def _joined(table: Table, columns: Sequence[str]) -> list[tuple[str, ...]]:
    """Return each row's texts in some columns. 12.50 and 12,5 are the same."""
    texts = [map(cache(_without_last_zeros), table.texts(column)) for column in columns]
    return list(zip(*texts, strict=True)) or [()] * len(table.rows)


def _without_last_zeros(text: str) -> str:
    return re.sub(r"^(\d+)(?:[.,]0*|[.,](\d*[1-9])0*)$", r"\1 \2", text).strip()


def _are_neighbours(rows: Rows) -> bool:
    return rows[-1] - rows[0] < len(rows)


def _numbers(table: Table, rows: Rows) -> str:
    return listed(str(table.rows[index]) for index in rows)


def _require_one_date(table: Table, repeated: Sequence[Rows]) -> None:
    """Refuse a tree that is listed at dates that lie over a week apart."""
    trees = [rows[0] for rows in repeated for _ in rows]
    for column in columns_of(table, "date"):
        texts = table.texts(column)
        if revisited(trees, [texts[index] for rows in repeated for index in rows], USUAL_VISIT):
            heading = table.headings[column]
            raise InputError(
                f"{table.name}: the same trees are listed at several dates in column {heading}. "
                f"Choose one with {mapping('census', heading)} and `census`, or give each census "
                "a table."
            )


def _two_measurements(table: Table, clashes: Sequence[Rows]) -> InputError:
    """Return the refusal of stems that come twice, with any unread column that tells them apart."""
    telling = [
        heading
        for heading in table.unread
        if len(set(texts := table.unread_texts(heading))) <= len(texts) / 4
        and all(len({texts[index] for index in rows}) == len(rows) for rows in clashes)
    ]
    advice = "Keep one row for each stem, and give each its own tag or stem number."
    if telling:
        advice = (
            f"Column {telling[0]} tells them apart: say what it is with "
            f"{mapping('site', telling[0])}, or census, subplot or stem in place of site."
        )
    tags = " and ".join(f"`ignore: {table.headings[name]}`" for name in columns_of(table, "tag"))
    return InputError(
        f"{table.name} has {counted(len(clashes), 'tag')} repeated within a plot with other "
        f"measurements, as in rows {_numbers(table, clashes[0])}. {advice} If every row is "
        f"another stem, give {tags}."
    )
