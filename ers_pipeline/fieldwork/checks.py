"""Checks of a table of trees as a whole: for repeated rows, and for unread columns that matter."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import groupby

from ers_pipeline.errors import InputError
from ers_pipeline.fieldwork.censuses import DATE, revisited_plots
from ers_pipeline.fieldwork.columns import MEASURES, columns_of, mapping, unit_advice
from ers_pipeline.fieldwork.headings import OTHER_SUBJECTS, meaning_of, mentions, words_of
from ers_pipeline.fieldwork.rows import InventoryFile, Key, plot_keys
from ers_pipeline.fieldwork.status import DEAD_WORDS, status_of_word, statuses
from ers_pipeline.io.table import Table, counted, listed, refuse

COPIED_ROWS = 5  # So many rows in the same order, with no tags, do not come twice by chance.

# Words for land that may hold plots, or may lie within one.
AREAS = frozenset(
    "site sitio block bloc bloque bloco location localidad localidade local lugar stand rodal "
    "compartment talhao lote lot field region zone zona area cluster conglomerado transect "
    "transecto forest project district community comunidad farmer".split()
)
HEALTH = frozenset("health vigor vigour vitality sanidad sanidade fitosanitario".split())
# Words in an unread heading that bear on the mean, and what is done without that column.
CONSEQUENCES = {
    "stems fustes tallos tiges multistem nstems": "each diameter counts as one stem",
    "tpa tph expansion baf prism": "each tree stands for its plot's area alone",
    "slope pendiente declividade pente": "plot sizes are taken as horizontal",
    "habit habito lifeform liana palm": "palms and lianas count as trees",
    "exclude excluded include included outside valid review validation": "every row counts",
}


class _Unread:
    """An unread column, in the rows of the trees that count."""

    def __init__(self, heading: str, keys: Sequence[Key], texts: Sequence[str]) -> None:
        self.heading, self.keys, self.texts = heading, keys, texts
        self.words, self.meaning = set(words_of(heading)), meaning_of(heading)
        self.values = set(texts) - {""}
        self.plots = len(set(keys))
        self.varies_within_plots = len(set(zip(keys, texts, strict=True))) > self.plots
        self.is_about_the_tree = not self.words & OTHER_SUBJECTS
        self.is_area = bool(self.words & AREAS) or mentions(heading, "site", "stratum")

    def split_plots(self) -> list[Key]:
        """Return the plots with several values, if the column changes only where the plot does."""
        values, has_long_runs = defaultdict(set), False
        for key, run in groupby(zip(self.keys, self.texts, strict=True), key=lambda pair: pair[0]):
            own = [text for _, text in run]
            if len(set(own)) > 1:
                return []
            has_long_runs |= len(own) > 2 or self.is_area
            values[key].add(own[0])
        return [key for key, own in values.items() if len(own - {""}) > 1 and has_long_runs]


def check_unread(table: Table, file: InventoryFile) -> Table:
    """Refuse the unread columns that plainly bear on the mean, and warn of all the others."""
    living = table.where(status == "alive" for status in statuses(table))
    keys, problems, warnings = plot_keys(living), [], []
    for heading in table.unread:
        column = _Unread(heading, keys, living.unread_texts(heading))
        if problem := (
            _hides_a_measurement(column, table, file)
            or _hides_dead_trees(column, table)
            or _hides_plots(column)
        ):
            otherwise = f"To leave it out, give `ignore: {heading}`."
            problems.append(f"{table.name}: column {heading} {problem} {otherwise}")
        elif doubt := _doubt(column, table):
            warnings.append(f"column {heading} is not read, {doubt}")
    refuse(iter(problems))
    if table.unread:
        warnings.append(
            f"these columns are not used: {listed(table.unread, most=100)}. If one bears on the "
            "biomass, map it with `columns`; `ignore` takes the others off this list."
        )
    return table.noting(*warnings)


def tree_tags(table: Table) -> list[tuple[str, ...] | None]:
    """Return what tells each row's tree from the others of its plot, or None if it has no tag.

    A tag has a digit other than 0, which sets it apart from NT, from 0 and from a species.
    """
    count = len(columns_of(table, "tag"))
    parts = map(table.texts, [*columns_of(table, "tag"), *columns_of(table, "subplot")])
    tags = list(zip(*parts, strict=True)) or [()] * len(table.rows)
    return [tag if re.search("[1-9]", "".join(tag[:count])) else None for tag in tags]


def without_repeats(table: Table) -> Table:
    """Return the table with each stem once, and refuse a stem that has two measurements.

    With no column `stem`, neighbouring rows that share a tag are the stems of one tree.
    """
    keys, tags = plot_keys(table), tree_tags(table)
    stems = _joined(table, columns_of(table, "stem"))
    measured = _joined(
        table, columns_of(table, *MEASURES, "height_m", "status", "species", "count")
    )
    if not any(tags):
        return table.noting(*_copied_rows(table, keys, measured))
    by_stem = defaultdict(list)
    for index, tag in enumerate(tags):
        if tag:
            by_stem[keys[index], tag, stems[index]].append(index)
    repeated = [rows for rows in by_stem.values() if len(rows) > 1]
    _require_one_date(table, repeated)
    unlike = [rows for rows in repeated if len({measured[index] for index in rows}) > 1]
    apart = [rows for rows in unlike if not _are_neighbours(rows)]
    trees = Counter(key for key, *_ in by_stem)
    troubled = Counter(keys[rows[0]] for rows in apart)
    if clashes := [rows for rows in unlike if any(stems[rows[0]])] or [
        rows for rows in apart if troubled[keys[rows[0]]] > max(1, trees[keys[rows[0]]] / 2)
    ]:
        raise _two_measurements(table, clashes)
    lists_stems = len(apart) < len(unlike)
    copies = set()
    for rows in repeated:
        if not (lists_stems and _are_neighbours(rows) and not any(stems[rows[0]])):
            first: dict[tuple[str, ...], int] = {}
            copies |= {index for index in rows if first.setdefault(measured[index], index) != index}
    shared = [rows for rows in repeated if len(set(rows) - copies) > 1]
    notes = []
    if copies:
        notes.append(
            "a row that repeats the plot, tag and measurements of an earlier one is left out "
            f"({counted(len(copies), 'row')}: {_numbers(table, sorted(copies))}). If they are "
            "stems of equal size, number them in a column stem."
        )
    if shared:
        notes.append(
            f"column {table.headings['tag']} has {counted(len(shared), 'tag')} repeated within a "
            f"plot, as in rows {_numbers(table, shared[0])}. Each such row counts as a "
            "further stem: remove any that is a second measurement."
        )
    labels = {stem for stem in stems if any(stem)}
    if len(by_stem) == len({tree[:2] for tree in by_stem}) and 1 < len(labels) < len(stems) / 2:
        heading = table.headings["stem"]
        notes.append(
            f"column {heading} is read as a stem's number, and no tree has two rows. If it counts "
            f"stems of the row's size, give {mapping('count', heading)}."
        )
    return table.where(index not in copies for index in range(len(keys))).noting(*notes)


def _hides_a_measurement(column: _Unread, table: Table, file: InventoryFile) -> str:
    """Return what is wrong if a column is a count, or states no unit where a setting fills in."""
    meaning, values = column.meaning, column.values
    if meaning is None or meaning.year or meaning.number not in (None, 1):
        return ""
    if meaning.quantity == "count" and "count" not in table and values - {"1"}:
        return (
            "may say how many trees each row stands for. If it does, give "
            f"{mapping('count', column.heading)}."
        )
    if meaning.column == "plot_m2" and file.plot_m2:
        agreeing = {f"{file.plot_m2:g}", f"{file.plot_m2 / 1e4:g}"}
        values = {value.replace(",", ".") for value in values} - agreeing
    if not values or meaning.column in table:
        return ""
    if meaning.column == "plot_m2" or (meaning.column == "height_m" and "dbh_cm" in table):
        return f"is not read.{unit_advice(table, meaning.column)}"
    return ""


def _hides_dead_trees(column: _Unread, table: Table) -> str:
    """Return what is wrong if a column's cells or its heading tell of life and death."""
    heading, has_status = column.heading, "status" in table
    if not column.is_about_the_tree or (has_status and column.meaning and column.meaning.year):
        return ""
    fix = f"If it is their life status, give {mapping('status', heading)}."
    for value in sorted(column.values):
        if len(value) < 40 and DEAD_WORDS.intersection(words_of(value)) and status_of_word(value):
            return f"says {value} of trees that would count as living. {fix}"
    is_coded = all(len(value) <= 2 for value in column.values) and not column.words & HEALTH
    is_life = mentions(heading, "alive", "dead") or (
        is_coded and mentions(heading, "status", "condition")
    )
    if is_life and column.varies_within_plots and not has_status:
        return f"may tell which trees are dead. {fix}"
    return ""


def _hides_plots(column: _Unread) -> str:
    """Return what is wrong if a column shows that one plot's name stands for several visits."""
    heading, split = column.heading, column.split_plots()
    if split and (column.is_area or len(split) > column.plots / 2):
        return (
            f"has several values in plot {split[0][1]}, each in its own run of rows. If plot names "
            f"start again under each, give {mapping('site', heading)}; if it names censuses, "
            f"{mapping('census', heading)}."
        )
    if (
        column.is_about_the_tree
        and all(map(DATE.match, column.values))
        and len(revisited_plots(column.keys, column.texts)) > column.plots / 2
    ):
        return (
            "has dates that lie months apart in most plots. If they are the dates of several "
            f"censuses, give {mapping('date', heading)}."
        )
    return ""


def _doubt(column: _Unread, table: Table) -> str:
    """Return the rest of a warning about an unread column that could bear on the mean."""
    heading, values = column.heading, column.values
    if not (values and column.is_about_the_tree) or (column.meaning and column.meaning.year):
        return ""
    is_life = mentions(heading, "status", "condition", "alive", "dead") or "codes" in column.words
    is_unclear = column.varies_within_plots and not all(map(status_of_word, values))
    if (is_life and is_unclear) or any(DEAD_WORDS.intersection(words_of(v)) for v in values):
        return f"and may mark dead trees. If it does, give {mapping('status', heading)}."
    if mentions(heading, "dbh_cm", "girth_cm") and "dbh_cm" in table:
        return f"and may hold further stems. If it does, give {mapping('dbh2_cm', heading)}."
    is_grouping = column.is_area or mentions(heading, "census")
    if (is_grouping and column.varies_within_plots) or column.split_plots():
        return (
            "and varies within plots. If plot names start again under each of its values, give "
            f"{mapping('site', heading)}."
        )
    for terms, consequence in CONSEQUENCES.items():
        if column.words.intersection(terms.split()) and len(values) > 1:
            return f"so {consequence}."
    return ""


def _joined(table: Table, columns: Sequence[str]) -> list[tuple[str, ...]]:
    """Return each row's texts in some columns. 12.50 and 12,5 are the same."""
    texts = [
        [re.sub(r"^(\d+)(?:[.,]0*|[.,](\d*[1-9])0*)$", r"\1 \2", text).strip() for text in own]
        for own in map(table.texts, columns)
    ]
    return list(zip(*texts, strict=True)) or [()] * len(table.rows)


def _are_neighbours(rows: Sequence[int]) -> bool:
    return rows[-1] - rows[0] < len(rows)


def _numbers(table: Table, rows: Sequence[int]) -> str:
    return listed(str(table.rows[index][0]) for index in rows)


def _require_one_date(table: Table, repeated: Sequence[Sequence[int]]) -> None:
    """Refuse a tree that is listed at dates that lie months apart."""
    trees = [rows[0] for rows in repeated for _ in rows]
    for column in columns_of(table, "date"):
        texts = table.texts(column)
        if revisited_plots(trees, [texts[index] for rows in repeated for index in rows]):
            heading = table.headings[column]
            raise InputError(
                f"{table.name}: the same trees are listed at several dates in column {heading}. "
                f"Choose one with {mapping('census', heading)} and `census`, or give each census "
                "a table."
            )


def _two_measurements(table: Table, clashes: Sequence[Sequence[int]]) -> InputError:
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


def _copied_rows(table: Table, keys: Sequence[Key], measured: Sequence[Hashable]) -> Iterator[str]:
    """Yield a warning if a run of rows of a table with no tags comes twice in one plot."""
    rows, seen = list(zip(keys, measured, strict=True)), dict[Hashable, int]()
    for start in range(len(rows) - COPIED_ROWS + 1):
        run = tuple(rows[start : start + COPIED_ROWS])
        if len(set(run)) == COPIED_ROWS and (first := seen.setdefault(run, start)) != start:
            yield (
                f"the rows from {table.rows[start][0]} on repeat those from {table.rows[first][0]} "
                "on, and are counted again. Remove them if they were entered twice."
            )
            return
    lone = [index for index in range(1, len(rows)) if rows[index] == rows[index - 1]]
    if len(lone) >= max(COPIED_ROWS, len(rows) / 5) and len(set(rows)) > 0.9 * (
        len(rows) - len(lone)
    ):
        yield (
            f"{len(lone):,} rows repeat the row above them (rows {_numbers(table, lone)}), and are "
            "counted again. Remove them if they were entered twice."
        )
