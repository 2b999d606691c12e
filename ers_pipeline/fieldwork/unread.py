"""Whether a column of a table of trees that is not read could change the mean."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

from ers_pipeline.fieldwork.censuses import DATE, LONGEST_VISIT, revisited
from ers_pipeline.fieldwork.columns import mapping, unit_advice
from ers_pipeline.fieldwork.headings import OTHER_SUBJECTS, meaning_of, mentions, words_of
from ers_pipeline.fieldwork.rows import InventoryFile, Key, plot_keys
from ers_pipeline.fieldwork.status import DEAD_WORDS, status_of_word, statuses
from ers_pipeline.io.table import Table, listed, refuse

# Words for land that may hold plots, or may lie within one.
AREAS = frozenset(
    "site sitio block bloc bloque bloco location localidad localidade local lugar stand rodal "
    "compartment talhao lote lot field region zone zona area cluster conglomerado transect "
    "transecto forest project district community comunidad farmer parcel".split()
)
HEALTH = frozenset("health vigor vigour vitality sanidad sanidade fitosanitario".split())
LIFE_HINTS = frozenset("code codes life vida decay present presence".split())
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
        if value[-1].isdigit() or len(value) > 40:
            continue
        if DEAD_WORDS.intersection(words_of(value)) and status_of_word(value):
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
        and len(revisited(column.keys, column.texts, LONGEST_VISIT)) > column.plots / 2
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
    is_life = mentions(heading, "status", "condition", "alive", "dead") or column.words & LIFE_HINTS
    is_unclear = column.varies_within_plots and not all(map(status_of_word, values))
    words = [value for value in values if not value[-1].isdigit()]
    says_dead = any(
        DEAD_WORDS.intersection(words_of(v)) or status_of_word(v) == "dead" for v in words
    )
    if (is_life and is_unclear) or says_dead:
        return f"and may mark dead trees. If it does, give {mapping('status', heading)}."
    is_numbered_stem = mentions(heading, "stem") and re.search(r"\d", heading)
    if (is_numbered_stem or mentions(heading, "dbh_cm", "girth_cm")) and "dbh_cm" in table:
        return f"and may hold further stems. If it does, give {mapping('dbh2_cm', heading)}."
    is_grouping = column.is_area or mentions(heading, "census", "year")
    if (is_grouping and column.varies_within_plots) or column.split_plots():
        return (
            "and varies within plots. If plot names start again under each of its values, give "
            f"{mapping('site', heading)}; if it names censuses, {mapping('census', heading)}."
        )
    for terms, consequence in CONSEQUENCES.items():
        if column.words.intersection(terms.split()) and len(values) > 1:
            return f"so {consequence}."
    return ""
