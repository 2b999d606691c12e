"""A table's known columns, as clean labels and numbers."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import islice
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ers_pipeline.errors import InputError, suggest
from ers_pipeline.io.references import FileReference
from ers_pipeline.io.table_file import Cell, Layout, Notation, Row, layouts
from ers_pipeline.validation import one_of

DecimalMark = Literal["point", "comma"]
HEADER_WITHIN_ROWS = 50
MOST_PROBLEMS = 10
BLANKS = ("", "na", "n/a", "#n/a", "nan", "null", "-")


class TableFile(FileReference):
    """A CSV file or workbook, and how to read it. `columns` maps our names to its headings."""

    sheet: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    decimal: Annotated[DecimalMark, one_of(DecimalMark)] | None = None
    encoding: str | None = None

    @model_validator(mode="after")
    def _has_no_crs(self) -> Self:
        if self.crs:
            raise ValueError("a table has no `crs`. Remove the key.")
        return self


@dataclass(frozen=True)
class Range:
    """The values that a column can hold."""

    lowest: float
    highest: float
    unit: str = ""


@dataclass(frozen=True)
class Table:
    """Columns are read on demand, so that one that is not needed stops nothing."""

    name: str
    headings: dict[str, str]  # as the file spells them
    unread: tuple[str, ...]  # the other headings
    rows: list[tuple[int, dict[str, Cell]]]
    notation: Notation
    warnings: tuple[str, ...]

    def __contains__(self, column: str) -> bool:
        return column in self.headings

    def place(self, index: int, column: str) -> str:
        return f"{self.name}, row {self.rows[index][0]}, column {self.headings.get(column, column)}"

    def labels(self, column: str) -> list[str]:
        labels = [_label(cells[column]) for _, cells in self.rows]
        refuse(self._empty(index, column) for index, label in enumerate(labels) if not label)
        return labels

    def numbers(self, column: str, possible: Range, may_be_blank: bool = False) -> list[float]:
        """A blank cell is NaN, where it is allowed."""
        numbers, problems = [], []
        read = cache(self.notation.read)  # Most values come again and again.
        for index, (_, cells) in enumerate(self.rows):
            cell = cells[column]
            if isinstance(cell, str) and cell.strip().lower() in BLANKS:
                numbers.append(math.nan)
                if not may_be_blank:
                    problems.append(self._empty(index, column))
                continue
            try:
                numbers.append(_within(read(cell), possible))
            except ValueError as error:
                problems.append(f"{self.place(index, column)}: {error}")
        refuse(iter(problems))
        return numbers

    def _empty(self, index: int, column: str) -> str:
        return f"{self.place(index, column)}: the value is missing. Fill it in."


def refuse(problems: Iterator[str]) -> None:
    """Raise an InputError with the first few of a table's problems, if it has any."""
    if first := list(islice(problems, MOST_PROBLEMS)):
        more = sum(1 for _ in problems)
        if more:
            first.append(f"{more:,} more rows have such a problem.")
        raise InputError(*first)


def read_table(file: TableFile, numbers: Collection[str], labels: Collection[str] = ()) -> Table:
    """Read whichever of the named columns a CSV file or a workbook has."""
    known = [*labels, *numbers]
    for column in file.columns:
        if column not in known:
            raise InputError(f"{column} is no column that is read here. {suggest(column, known)}")
    taken = {_key(heading) for heading in file.columns.values()}
    wanted = {column: column for column in known if _key(column) not in taken} | file.columns
    with layouts(file.path, file.encoding) as ways:
        layout, (first, header) = _find_header(file, ways, {_key(n) for n in wanted.values()})
        positions = _positions(file, header, wanted)
        body = [row for row in layout.rows() if row[0] > first and any(map(_label, row[1]))]
    if not body:
        raise InputError(f"{file.path.name} has no row below its header. Check the file.")
    if layout.delimiter:
        refuse(_overlong(file, header, body))
    rows = [
        (number, {name: cells[at] if at < len(cells) else "" for name, at in positions.items()})
        for number, cells in body
    ]
    figures = (cells[name] for _, cells in rows for name in numbers if name in positions)
    usual = "." if layout.delimiter == "," else None
    return Table(
        name=file.path.name,
        headings={name: _label(header[at]) for name, at in positions.items()},
        unread=tuple(
            _label(name) for at, name in enumerate(header) if at not in positions.values()
        ),
        rows=rows,
        notation=Notation.stated(file.decimal)
        if file.decimal
        else Notation.shown_by(figures, usual),
        warnings=layout.warnings,
    )


def _find_header(file: TableFile, ways: list[Layout], keys: set[str]) -> tuple[Layout, Row]:
    """The row that names most of the columns, in the layout that shows most of them."""
    sheets = [way.sheet for way in ways if way.sheet]
    if file.sheet and sheets:
        ways = [way for way in ways if _key(way.sheet or "") == _key(file.sheet)]
        if not ways:
            raise InputError(
                f"{file.path} has no sheet {file.sheet}. {suggest(file.sheet, sheets)}"
            )
    found = []
    for way in ways:
        top: list[Row] = []
        with suppress(InputError):  # which is raised again if this layout is the one
            top.extend(islice(way.rows(), HEADER_WITHIN_ROWS))
        found += [(len(keys.intersection(map(_key, row[1]))), way, row) for row in top]
    score, layout, header = max(found, key=lambda item: item[0], default=(0, None, (0, [])))
    if not (score and layout):
        if not (widest := max((row[1] for *_, row in found), key=len, default=[])):
            raise InputError(f"{file.path} is empty. Check the path, and save the table again.")
        raise InputError(
            f"{file.path} has no header that names a known column. Its widest row begins "
            f"{', '.join(map(_label, widest))!r:.200}. Rename the columns, or map them with "
            "`columns`."
        )
    rivals = {way.sheet for count, way, _ in found if way.sheet and count >= min(score, 2)}
    if len(rivals) > 1:
        names = ", ".join(sheet for sheet in sheets if sheet in rivals)
        raise InputError(f"{file.path} has such a table on several sheets: {names}. Give `sheet`.")
    return layout, header


def _positions(file: TableFile, header: list[Cell], wanted: Mapping[str, str]) -> dict[str, int]:
    positions, headings = {}, [_label(cell) for cell in header]
    for column, heading in wanted.items():
        found = [at for at, text in enumerate(headings) if _key(text) == _key(heading)]
        if len(found) > 1 and column in file.columns:
            found = [at for at in found if headings[at] == heading] or found
        if len(found) > 1:
            raise InputError(f"{file.path.name} has several columns named {heading}. Keep one.")
        if found:
            positions[column] = found[0]
        elif column in file.columns:
            hint = suggest(heading, filter(None, headings))
            raise InputError(f"{file.path.name} has no column {heading}. {hint}")
    return positions


def _overlong(file: TableFile, header: list[Cell], body: list[Row]) -> Iterator[str]:
    """Rows whose cells have shifted. An empty cell at the end of every row is harmless."""
    width = max(at for at, cell in enumerate(header, 1) if _label(cell))
    usual = max(len(header), min(len(cells) for _, cells in body))
    for number, cells in body:
        if len(cells) > usual or any(map(_label, cells[width:])):
            yield (
                f"{file.path.name}, row {number} has more cells than the header has names. Name "
                "every column, and put quotes around a number with a decimal comma."
            )


def _within(number: float, possible: Range) -> float:
    if not possible.lowest <= number <= possible.highest:
        limits = f"{possible.lowest:g} to {possible.highest:,.10g} {possible.unit}".strip()
        raise ValueError(f"{number:g} is impossible. Expected {limits}: check it and its unit.")
    return number


@lru_cache(maxsize=2**16)
def _label(cell: Cell) -> str:
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    visible = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", cell))
    return re.sub(r"^(\d+)\.0$", r"\1", " ".join(visible.split()))  # plot 1.0 is plot 1


def _key(heading: Cell) -> str:
    """A heading without what people vary.

    >>> _key(" AGB (t/ha) "), _key("Volume, m³/ha")
    ('agb_t_ha', 'volume_m3_ha')
    """
    plain = unicodedata.normalize("NFKC", _label(heading)).casefold()
    return re.sub(r"[\W_]+", "_", plain).strip("_")
