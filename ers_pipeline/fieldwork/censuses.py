"""One census out of a table that may hold several, by its years, dates or census numbers."""

import re
import warnings
from collections.abc import Iterable, Sequence
from itertools import pairwise

import pandas as pd

from ers_pipeline.errors import InputError, suggest
from ers_pipeline.fieldwork.columns import columns_of, numbers
from ers_pipeline.io.table import Table, listed

# Dates and the times between them are in years. Fieldwork over New Year is one census if it pauses
# for less than LONGEST_PAUSE, and takes less than LONGEST_VISIT in each plot.
LONGEST_PAUSE, LONGEST_VISIT, USUAL_VISIT = 9 / 12, 3 / 12, 1 / 52
DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]+\d{2}|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}")


def one_census(table: Table, year: int | None, census: str | None) -> Table:
    """Return the rows of the chosen census, and refuse a table of several if none is chosen."""
    if "year" in table:
        years = [f"{year:g}" for year in numbers(table, "year")]
        if year is None and len(set(years)) > 1:
            raise InputError(
                f"{table.name} holds the years {', '.join(sorted(set(years)))}. Choose one with "
                "`year`."
            )
        table = choose(table, "year", years, str(year or years[0]))
    if census:
        if "census" not in table:
            raise InputError(
                f"{table.name} has no column census to choose {census} from. Name it with "
                "`columns: {census: HEADING}`."
            )
        table = choose(table, "census", table.labels("census"), census)
    dates = _best_dates(table)
    if dates and "year" not in table and not census:
        table = _by_date(table, dates, year)
    for column in columns_of(table, "census", *(() if dates else ("date",))):
        table = _by_label(table, column, year)
    return _check_visits(table, dates) if dates and "plot" in table else table


def choose(table: Table, column: str, labels: Sequence[str], wanted: str) -> Table:
    """Return the rows that have the wanted label, whatever its case."""
    chosen = table.where(label.casefold() == wanted.casefold() for label in labels)
    if not chosen.rows:
        hint = suggest(wanted, sorted(set(labels)))
        raise InputError(f"{table.name} has no row of the {column} {wanted}. {hint}")
    return chosen


def decimal_years(texts: Iterable[str]) -> dict[str, float]:
    """Return each text that is a date as a decimal year.

    Days and months are taken in the order that brings the dates closest together.

    >>> found = decimal_years(["2019-07-02", "31/12/20", "44197", "4 mars 2022", "soon"])
    >>> {text: round(year, 1) for text, year in sorted(found.items())}
    {'2019-07-02': 2019.5, '31/12/20': 2021.0, '4 mars 2022': 2022.5, '44197': 2021.0}
    """
    distinct = set(texts)
    readings = [
        {text: year for text in distinct if (year := _decimal_year(text, is_day_first))}
        for is_day_first in (True, False)
    ]
    return min(readings, key=lambda y: max(y.values(), default=0) - min(y.values(), default=0))


def revisited(plots: Sequence[object], texts: Sequence[str], longest: float) -> set[object]:
    """Return the plots, or trees, whose dates lie over `longest` years apart."""
    years, by_plot = decimal_years(texts), dict[object, list[float]]()
    for plot, text in dict.fromkeys(zip(plots, texts, strict=True)):
        if text in years:
            by_plot.setdefault(plot, []).append(years[text])
    return {plot for plot, own in by_plot.items() if max(own) - min(own) > longest}


def _decimal_year(text: str, is_day_first: bool) -> float | None:
    if re.fullmatch(r"(19|20)\d\d[.,]\d+", text):  # as ForestPlots writes a date
        return float(text.replace(",", "."))
    day = pd.NaT
    if re.fullmatch(r"[2-6]\d{4}(\.\d+)?", text):  # a spreadsheet's count of days
        day = pd.Timestamp("1899-12-30") + pd.Timedelta(days=float(text))
    elif re.fullmatch(r"1\d{12}", text):  # ArcGIS's count of milliseconds
        day = pd.Timestamp(int(text), unit="ms")
    elif DATE.match(text) or re.fullmatch(r"(19|20)\d{6}|\d{4}-\d\d|[A-Za-z]+.\d{4}", text):
        with warnings.catch_warnings(action="ignore"):  # that the other order had to be taken
            is_day_first &= not text[:4].isdigit()
            day = pd.to_datetime(text, dayfirst=is_day_first, errors="coerce")
    if day is not pd.NaT and 1900 <= day.year <= 2200:
        return float(day.year + (day.day_of_year - 1) / 366)
    year = re.search(r"(?<!\d)(19|20)\d\d(?!\d)", text)
    return int(year[0]) + 0.5 if year else None


def _best_dates(table: Table) -> str | None:
    """Return the column of dates to go by. Those of an upload, and counts of days, come last."""

    def doubts(column: str) -> tuple[bool, bool]:
        is_upload = re.search("submi|creat|upload", table.headings[column], re.IGNORECASE)
        return bool(is_upload), all(len(text) == 5 for text in table.texts(column) if text)

    dated = [name for name in columns_of(table, "date") if decimal_years(table.texts(name))]
    return min(dated, key=doubts, default=None)


def _by_date(table: Table, column: str, year: int | None) -> Table:
    texts, heading = table.texts(column), table.headings[column]
    known = decimal_years(texts)
    dates = [known.get(text) for text in texts]
    censuses = _census_years(dates, table.texts("plot"))
    spans = ", ".join("/".join(map(str, years)) for years in censuses)
    wanted = [years for years in censuses if year in years]
    if len(censuses) == 1:
        if year is None or wanted:
            return table
        if min(abs(year - own) for own in censuses[0]) == 1:
            return table.noting(f"column {heading} dates it to {spans}, and it stands for {year}.")
    if not wanted:
        lacking = f", and none in {year}" if year else ""
        raise InputError(
            f"{table.name}: column {heading} has dates in {spans}{lacking}. Choose a census with "
            f"`year`, or give `ignore: {heading}` if these are not the dates of the inventory."
        )
    if None in dates:
        raise InputError(
            f"{table.place(dates.index(None), column)}: the table holds several censuses, and "
            "this is no date. Write it like 2024-03-31."
        )
    chosen = table.where(int(date or 0) in wanted[0] for date in dates)
    return chosen.noting(
        f"column {heading} has dates in {spans}. The {len(chosen.rows):,} rows of the census of "
        f"{year} are read, and {len(table.rows) - len(chosen.rows):,} are left out."
    )


def _census_years(dates: Sequence[float | None], plots: Sequence[str]) -> list[list[int]]:
    """Return the calendar years of each census."""
    visits: dict[int, set[tuple[float, str]]] = {}
    for date, plot in zip(dates, plots, strict=True):
        if date:
            visits.setdefault(int(date), set()).add((date, plot))
    censuses = [[year] for year in sorted(visits)[:1]]
    for before, year in pairwise(sorted(visits)):
        pause = min(visits[year])[0] - max(visits[before])[0]
        earlier = {plot: date for date, plot in sorted(visits[before], reverse=True)}
        waits = [date - earlier[plot] for date, plot in visits[year] if plot in earlier]
        if pause < LONGEST_PAUSE and max(waits, default=0) < LONGEST_VISIT:
            censuses[-1].append(year)
        else:
            censuses.append([year])
    return censuses


def _by_label(table: Table, column: str, year: int | None) -> Table:
    """Return the rows of the census that is named after the year, or else check that it is one."""
    labels, heading = table.texts(column), table.headings[column]
    distinct = sorted(set(labels) - {""})
    if len(distinct) < 2:
        return table
    if len(distinct) > len(labels) / 2 and len(labels) > 8:  # It numbers rows, and not censuses.
        return table.without(column)
    if str(year) in distinct:
        chosen = choose(table, "census", table.labels(column), str(year))
        return chosen.noting(f"only the rows with {year} in column {heading} are read.")
    how = "`census`" if column == "census" else f"`columns: {{census: {heading}}}` and `census`"
    advice = f"Choose one with {how}, or give `ignore: {heading}` if they are one inventory."
    found = f"column {heading} names several censuses ({listed(distinct)})."
    visits = {(plot, label) for plot, label in zip(_plots(table), labels, strict=True) if label}
    if len(visits) > len({plot for plot, _ in visits}):
        raise InputError(f"{table.name}: {found} {advice}")
    return table.noting(f"{found} Their plots differ, and all are read. {advice}")


def _check_visits(table: Table, column: str) -> Table:
    """Warn of plots that were visited twice. With no tags to find repeats by, refuse a long gap."""
    plots, texts, heading = _plots(table), table.texts(column), table.headings[column]
    if not (again := revisited(plots, texts, USUAL_VISIT)):
        return table
    names = listed(plot[0] for plot in dict.fromkeys(plots) if plot in again)
    finding = (
        f"column {heading} has dates that lie weeks or months apart within a plot ({names}), so "
        "trees may be listed twice."
    )
    if "tag" not in table and revisited(plots, texts, LONGEST_VISIT):
        raise InputError(
            f"{table.name}: {finding} Give each census a table, or `ignore: {heading}`."
        )
    return table.noting(f"{finding} All rows are read.")


def _plots(table: Table) -> list[tuple[str, ...]]:
    """Return what tells each row's plot from the others."""
    parts = [table.texts(column) for column in ("plot", *columns_of(table, "stratum", "site"))]
    return list(zip(*parts, strict=True))
