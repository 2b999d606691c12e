"""A table's columns, found by their headings and read as clean labels and numbers."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from itertools import chain, compress, islice
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from ers_pipeline.errors import InputError, suggest
from ers_pipeline.io.references import FileReference
from ers_pipeline.io.table_file import Cell, Layout, Notation, Row, layouts
from ers_pipeline.validation import one_of

DecimalMark = Literal["point", "comma"]
HEADER_WITHIN_ROWS = 50
MOST_PROBLEMS = 10

# What databases, GIS, statistics packages and people write for a value that is missing.
BLANK = re.compile(
    r"[-\u2013\u2014_.?]*|[<(\[#]?(null?|nulo|na[nt]?|n[/.][ad]\.?|s[/.]d\.?|no ?data)[>)\]!]?|\\n",
    re.IGNORECASE,
)
BLANK_NUMBERS = ("none", "nil", "nd", "sd", "nr", "nm")  # each of which could be a plot's name
NODATA_NUMBERS = (-99, -999, -9999, -99999)


class TableFile(FileReference):
    """A CSV file or workbook, and how to read it. `columns` maps our names to its headings.

    A DataFrame stands in for the file if the validation context's `frames` has one for its path.
    """

    sheet: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    decimal: Annotated[DecimalMark, one_of(DecimalMark)] | None = None
    encoding: str | None = None

    _data_frame: Any = PrivateAttr(None)

    @model_validator(mode="after")
    def _has_no_crs(self) -> Self:
        if self.crs:
            raise ValueError("a table has no `crs`. Remove the key.")
        return self

    @model_validator(mode="after")
    def _takes_its_frame(self, info: ValidationInfo) -> Self:
        if frames := (info.context or {}).get("frames"):
            self._data_frame = frames.get(str(self.path))
        return self

    @property
    def source(self) -> Path | Any:
        """The path to read, or the DataFrame that stands in for it."""
        return self.path if self._data_frame is None else self._data_frame


@dataclass(frozen=True)
class Range:
    """The values that a column can hold."""

    lowest: float
    highest: float
    unit: str = ""


@dataclass(frozen=True)
class Table:
    """Columns of cells under our names. A column is checked only when it is read.

    `conversions` turn a column's numbers into our unit, and `raw` has the unread columns' cells.
    """

    name: str
    headings: dict[str, str]  # as the file spells them
    unread: tuple[str, ...]  # the other headings
    rows: list[int]  # each row's number in the file
    cells: Mapping[str, Sequence[Cell]]  # by column, with a cell for each row
    notation: Notation
    warnings: tuple[str, ...]
    conversions: Mapping[str, Callable[[float], float]] = field(default_factory=dict)
    raw: "RawTable | None" = None
    _texts: dict[str, list[str]] = field(default_factory=dict, init=False, compare=False)

    def __contains__(self, column: str) -> bool:
        return column in self.headings

    def place(self, index: int, column: str) -> str:
        """Return the words by which a message points to a cell."""
        return f"{self.name}, row {self.rows[index]}, column {self.headings.get(column, column)}"

    def texts(self, column: str) -> list[str]:
        """Return a column's cells as tidy text, which is empty where a value is missing."""
        if column not in self._texts:
            cells = self.cells.get(column) or [""] * len(self.rows)
            self._texts[column] = list(map(_text, cells))
        return self._texts[column]

    def unread_texts(self, heading: str) -> list[str]:
        """Return the same for a column that has none of our names."""
        if self.raw is None:
            return []
        position = self.raw.headings.index(heading)
        return [_text(self.raw.rows[number][position]) for number in self.rows]

    def labels(self, column: str) -> list[str]:
        """Return a column's cells as tidy text, and refuse any that is missing."""
        labels = self.texts(column)
        if not all(labels):
            refuse(self._empty(index, column) for index, label in enumerate(labels) if not label)
        return labels

    def numbers(self, column: str, possible: Range, may_be_blank: bool = False) -> list[float]:
        """Return a column's numbers in our unit. A blank is NaN, where one is allowed."""
        convert = self.conversions.get(column, float)

        @cache  # Most values come again and again.
        def read(cell: Cell) -> float:
            if _text(cell).lower() in ("", *BLANK_NUMBERS):
                return math.nan
            number = self.notation.read(cell)
            if number in NODATA_NUMBERS and number < possible.lowest:
                return math.nan
            return _within(convert(number), possible)

        numbers: list[float] = []
        with suppress(ValueError):  # Only a column with a problem is read row by row.
            numbers = list(map(read, self.cells[column]))
            if may_be_blank or not any(map(math.isnan, numbers)):
                return numbers
        numbers, problems = [], []
        for index, cell in enumerate(self.cells[column]):
            try:
                numbers.append(read(cell))
            except ValueError as error:
                problems.append(f"{self.place(index, column)}: {error}")
                continue
            if math.isnan(numbers[-1]) and not may_be_blank:
                problems.append(self._empty(index, column))
        refuse(iter(problems))
        return numbers

    def where(self, is_kept: Iterable[object]) -> Self:
        """Return the table with only the rows whose flag is true."""
        flags = [flag for _, flag in zip(self.rows, is_kept, strict=True)]
        kept = replace(
            self,
            rows=[*compress(self.rows, flags)],
            cells={name: [*compress(own, flags)] for name, own in self.cells.items()},
        )
        kept._texts.update({name: [*compress(own, flags)] for name, own in self._texts.items()})
        return kept

    def without(self, column: str) -> Self:
        """Return the table with one of our columns counted among the unread ones."""
        headings = {name: heading for name, heading in self.headings.items() if name != column}
        cells = {name: own for name, own in self.cells.items() if name != column}
        unread = (*self.unread, self.headings[column])
        if self.raw:
            unread = tuple(sorted(unread, key=self.raw.headings.index))
        return replace(self, headings=headings, cells=cells, unread=unread)

    def with_cells(self, column: str, cells: Sequence[Cell]) -> Self:
        """Return the table with these cells as a column, in place of any that it had."""
        return replace(self, cells={**self.cells, column: cells})

    def noting(self, *warnings: str) -> Self:
        """Return the table with further warnings, each of which is led by the table's name."""
        named = (f"{self.name}: {warning}" for warning in warnings)
        return replace(self, warnings=(*self.warnings, *named))

    def _empty(self, index: int, column: str) -> str:
        return f"{self.place(index, column)}: the value is missing. Fill it in."


@dataclass(frozen=True)
class RawTable:
    """The headings of a file and the rows below them, before any column has a meaning."""

    file: TableFile
    headings: list[str]
    rows: dict[int, list[Cell]]  # by their number in the file, each as long as the headings
    layout: Layout

    @property
    def name(self) -> str:
        return self.file.path.name

    @cached_property
    def columns(self) -> list[tuple[Cell, ...]]:
        """The cells under each heading, from top to bottom."""
        return list(zip(*self.rows.values(), strict=True))

    def distinct(self, position: int) -> set[str]:
        """Return the different texts in a column, without its blanks."""
        return set(map(_text, set(self.columns[position]))) - {""}

    def position(self, heading: str, is_required: bool) -> int | None:
        """Return the place of the one column with this heading, whatever its case."""
        key = heading_key(heading)
        found = [at for at, text in enumerate(self.headings) if heading_key(text) == key]
        if len(found) > 1 and is_required:
            found = [at for at in found if self.headings[at] == heading] or found
        if len(found) > 1:
            raise InputError(f"{self.name} has several columns named {heading}. Keep one.")
        if is_required and not found:
            hint = suggest(heading, filter(None, self.headings))
            raise InputError(f"{self.name} has no column {heading}. {hint}")
        return found[0] if found else None

    def select(self, positions: Mapping[str, int], numbers: Collection[str]) -> Table:
        """Return the columns at these places under our names. `numbers` show the decimal mark."""
        figures = chain.from_iterable(
            self.columns[positions[name]] for name in numbers if name in positions
        )
        usual = "." if self.layout.delimiter == "," else None
        decimal = self.file.decimal
        return Table(
            name=self.name,
            headings={name: self.headings[at] for name, at in positions.items()},
            unread=tuple(h for at, h in enumerate(self.headings) if at not in positions.values()),
            rows=list(self.rows),
            cells={name: self.columns[at] for name, at in positions.items()},
            notation=Notation.stated(decimal) if decimal else Notation.shown_by(figures, usual),
            warnings=self.layout.warnings,
            raw=self,
        )


def read_table(file: TableFile, numbers: Collection[str], labels: Collection[str] = ()) -> Table:
    """Read whichever of the named columns a CSV file or a workbook has."""
    known = [*labels, *numbers]
    for column in file.columns:
        if column not in known:
            raise InputError(f"{column} is no column that is read here. {suggest(column, known)}")
    taken = set(map(heading_key, file.columns.values()))
    wanted = {name: name for name in known if heading_key(name) not in taken} | file.columns
    keys = set(map(heading_key, wanted.values()))
    raw = read_raw_table(file, lambda headings: len(keys.intersection(map(heading_key, headings))))
    found = {name: raw.position(text, name in file.columns) for name, text in wanted.items()}
    return raw.select({name: at for name, at in found.items() if at is not None}, numbers)


def read_raw_table(file: TableFile, score: Callable[[Sequence[str]], float]) -> RawTable:
    """Read a file from its header on. `score` counts the known headings among a row's cells."""
    with layouts(file.source, file.encoding) as ways:
        layout, (first, header) = _find_header(file, ways, score)
        body = [row for row in layout.rows() if row[0] > first and any(map(_label, row[1]))]
    if not body:
        raise InputError(f"{file.path.name} has no row below its header. Check the file.")
    if layout.delimiter:
        refuse(_overlong(file, header, body))
    width = max(len(header), *(len(cells) for _, cells in body))
    for cells in (header, *(cells for _, cells in body)):
        cells.extend([""] * (width - len(cells)))
    headings = [_label(cell) or f"unnamed_{number}" for number, cell in enumerate(header, 1)]
    return RawTable(file, headings, dict(body), layout)


def refuse(problems: Iterator[str]) -> None:
    """Raise an InputError with the first few of a table's problems, if it has any."""
    if first := list(islice(problems, MOST_PROBLEMS)):
        more = sum(1 for _ in problems)
        if more:
            first.append(f"{more:,} more rows have such a problem.")
        raise InputError(*first)


def counted(number: int, noun: str) -> str:
    """Return a number of things, for a message.

    >>> counted(1, "stem"), counted(1200, "stem")
    ('1 stem', '1,200 stems')
    """
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(names: Iterable[str], most: int = 5) -> str:
    """Return the first few of some names, each once, for a message.

    >>> listed("abcab"), listed("abcd", most=2)
    ('a, b, c', 'a, b and 2 more')
    """
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + more


def heading_key(heading: Cell) -> str:
    """Return a heading without what people vary: its case, spaces and punctuation.

    >>> heading_key(" AGB (t/ha) "), heading_key("Volume, m³/ha")
    ('agb_t_ha', 'volume_m3_ha')
    """
    plain = unicodedata.normalize("NFKC", _label(heading)).casefold()
    return re.sub(r"[\W_]+", "_", plain).strip("_")


def _find_header(
    file: TableFile, ways: list[Layout], score: Callable[[Sequence[str]], float]
) -> tuple[Layout, Row]:
    """Return the row that names most of the columns, in the layout that shows most of them."""
    sheets = [way.sheet for way in ways if way.sheet]
    if file.sheet and sheets:
        ways = [way for way in ways if heading_key(way.sheet or "") == heading_key(file.sheet)]
        if not ways:
            raise InputError(
                f"{file.path} has no sheet {file.sheet}. {suggest(file.sheet, sheets)}"
            )
    found = []
    for way in ways:
        top: list[Row] = []
        with suppress(InputError):  # which is raised again if this layout is the one
            top.extend(islice(way.rows(), 1 if way.starts_with_header else HEADER_WITHIN_ROWS))
        found += [(score(list(map(_label, row[1]))), way, row) for row in top]
    best, layout, header = max(found, key=lambda item: item[0], default=(0, None, (0, [])))
    if not (best and layout):
        if not (widest := max((row[1] for *_, row in found), key=len, default=[])):
            raise InputError(f"{file.path} is empty. Check the path, and save the table again.")
        raise InputError(
            f"{file.path} has no header that names a known column. Its widest row begins "
            f"{', '.join(map(_label, widest))!r:.200}. Rename the columns, or map them with "
            "`columns`."
        )
    rivals = {way.sheet for count, way, _ in found if way.sheet and count >= min(0.75 * best, 2)}
    if len(rivals) > 1:
        names = ", ".join(sheet for sheet in sheets if sheet in rivals)
        raise InputError(f"{file.path} has such a table on several sheets: {names}. Give `sheet`.")
    return layout, header


def _overlong(file: TableFile, header: list[Cell], body: list[Row]) -> Iterator[str]:
    """Yield rows whose cells have shifted. An empty cell at the end of every row is harmless."""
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
    if cell.isascii() and cell.isalnum():
        return cell
    visible = re.sub("[\u200b\ufeff]", "", unicodedata.normalize("NFC", cell))
    return re.sub(r"^(\d+)\.0$", r"\1", " ".join(visible.split()))  # plot 1.0 is plot 1


@lru_cache(maxsize=2**16)
def _text(cell: Cell) -> str:
    return "" if BLANK.fullmatch(label := _label(cell)) else label
