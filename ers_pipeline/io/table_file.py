"""From a CSV file, a workbook or a DataFrame to rows of cells, however it was saved."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, Self

from ers_pipeline.errors import InputError
from ers_pipeline.io.files import TABLE_BYTES, TABLE_ROWS, marked_encoding, read_whole

DELIMITERS = ",;\t|"
ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

Cell = str | float  # only a workbook holds numbers
Row = tuple[int, list[Cell]]  # with its number in the file

MARKS = {"point": ".", "comma": ","}
PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII)
TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
MERGED_CELLS = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")
LOOKALIKES = str.maketrans("\u2212\u2019", "-'")


@dataclass(frozen=True)
class Layout:
    """One way to read a file: one of its sheets, or its text cut at one delimiter."""

    rows: Callable[[], Iterator[Row]]
    sheet: str | None = None
    delimiter: str | None = None
    warnings: tuple[str, ...] = ()
    starts_with_header: bool = False


@contextmanager
def layouts(path: Path | Any, encoding: str | None) -> Iterator[list[Layout]]:
    """Open a file or a DataFrame, and give each way in which it could be cut into rows of cells."""
    if not isinstance(path, Path):
        yield [Layout(partial(_frame_rows, path), starts_with_header=True)]
        return
    content = read_whole(path, TABLE_BYTES)
    if content.startswith(OLD_EXCEL):
        raise InputError(f"{path} is an old or locked workbook. Save it as XLSX or CSV.")
    if content.startswith(ZIP):
        with warnings.catch_warnings(action="ignore"):  # of styles that openpyxl does not know
            yield _sheets(path, content)
        return
    text, notes = _decode(path, content, encoding)
    TABLE_ROWS.require(max(text.count("\n"), text.count("\r")), path)
    yield [Layout(partial(_lines, path, text, mark), None, mark, notes) for mark in DELIMITERS]


def _decode(path: Path, content: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    """Return the text and any warning. A wrong code page garbles no figure, so one is assumed."""
    known = marked_encoding(content) or encoding
    if known is None and content[:200].count(0) > len(content[:200]) / 8:  # UTF-16, unmarked
        is_big_endian = content[:200:2].count(0) > content[1:200:2].count(0)
        known = "utf-16-be" if is_big_endian else "utf-16-le"
    try:
        return content.decode(known or "utf-8").rstrip("\x1a\0"), ()
    except (UnicodeError, LookupError):
        if known:
            raise InputError(
                f"{path} is neither a workbook nor text in {known}. Save it as XLSX or CSV."
            ) from None
    note = (
        f"{path.name} is not UTF-8, and is read as Windows-1252. If names look wrong, give its "
        "`encoding`."
    )
    return content.decode("cp1252", "backslashreplace"), (note,)


def _lines(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    # Equal cells share one string, which keeps a long table in the processor's cache.
    line, shared = 1, dict[str, str]().setdefault
    try:
        for cells in reader:
            spans_lines = reader.line_num > line or (cells and "\n" in cells[-1])
            if spans_lines and any(
                _swallows_rows(cell, delimiter, len(cells)) for cell in cells if "\n" in cell
            ):
                raise csv.Error("a quotation mark is not closed")
            yield line, list(map(shared, cells, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, row {line} is not valid CSV ({error}). Mend it.") from None


def _swallows_rows(cell: str, delimiter: str, columns: int) -> bool:
    """Tell whether a cell of several lines holds further rows, as after an unclosed quote."""
    later = cell.split("\n")[1:]
    return any(line.count(delimiter) >= max(1, columns - 1) for line in later) and any(
        character.isdigit() for line in later for character in line
    )


def _sheets(path: Path, content: bytes) -> list[Layout]:
    import openpyxl

    def rows(name: str) -> Iterator[Row]:
        sheet = book[name]
        sheet.reset_dimensions()  # Some programs declare fewer rows than they write.
        with _as_damaged(path):
            merged = _merged_cells(sheet)
            above: dict[int, tuple[Cell, int]] = {}  # a column's merged value, and its last row
            for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                TABLE_ROWS.require(number, path)
                cells = [_cell(value) for value in values]
                if any(cell != "" for cell in cells):
                    for column, (value, last) in above.items():
                        if number <= last:
                            cells.extend([""] * (column + 1 - len(cells)))
                            cells[column] = value
                for column, last in merged.get(number, ()):
                    if column < len(cells):
                        above[column] = cells[column], last
                yield number, cells

    with _as_damaged(path):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        TABLE_BYTES.require(unpacked, path)
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    return [Layout(partial(rows, sheet.title), sheet.title) for sheet in book.worksheets]


def _merged_cells(sheet: Any) -> dict[int, list[tuple[int, int]]]:
    """Return the column and last row of each merged range, by the range's first row.

    openpyxl lists merged ranges only when it holds every cell in memory, so they are read here.
    """
    from openpyxl.utils import column_index_from_string

    merged: dict[int, list[tuple[int, int]]] = {}
    with sheet._get_source() as xml:
        for letters, first, last in MERGED_CELLS.findall(xml.read()):
            column = column_index_from_string(letters.decode()) - 1
            merged.setdefault(int(first), []).append((column, int(last)))
    return merged


def _frame_rows(frame: Any) -> Iterator[Row]:
    """Yield a DataFrame's headings, and then its rows from 1. A named index is a column too."""
    if levels := [name for name in frame.index.names if name and name not in frame.columns]:
        frame = frame.reset_index(levels)
    yield 0, ["/".join(map(str, h)) if isinstance(h, tuple) else str(h) for h in frame.columns]
    values = frame.astype(object).where(frame.notna(), None)
    for number, row in enumerate(values.itertuples(index=False, name=None), 1):
        yield number, [_cell(value) for value in row]


@contextmanager
def _as_damaged(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever its ZIP and XML readers raise
        raise InputError(f"{path} is damaged, or no XLSX workbook. Save it again.") from None


def _cell(value: object) -> Cell:
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)


@dataclass(frozen=True)
class Notation:
    """A table's decimal and thousands marks, where known. Only a number like 1,234 needs them."""

    decimal: str | None = None
    thousands: str | None = None

    @classmethod
    def stated(cls, name: str) -> Self:
        """Return the notation whose decimal mark is the `point` or the `comma`."""
        return cls(MARKS[name], ",.".replace(MARKS[name], ""))

    @classmethod
    def shown_by(cls, cells: Iterable[Cell], usual: str | None) -> Self:
        """Return the marks that the cells prove, or else the decimal mark usual in such a file.

        >>> Notation.shown_by(["1,234", "12,5"], None), Notation.shown_by(["1.234,5"], None)
        (Notation(decimal=',', thousands=None), Notation(decimal=',', thousands='.'))
        """
        decimals, thousands = set[str](), set[str]()
        for text in [_tidy(cell) for cell in set(cells) if isinstance(cell, str)]:
            if TWO_WAYS.fullmatch(text):
                continue
            if grouped := GROUPED.fullmatch(text):
                thousands.add(grouped[1])
                decimals.update(grouped[2] or "")
            elif PLAIN.fullmatch(text):
                decimals.update(re.findall("[.,]", text))
        if len(decimals) > 1 or decimals & thousands:
            return cls()
        decimal = min(decimals, default=None if usual in thousands else usual)
        return cls(decimal, min(thousands & {".", ","}, default=None))

    def read(self, cell: Cell) -> float:
        """Return a cell's number, or raise a ValueError that says why it has none.

        >>> [Notation().read(text) for text in ("12,5", "1 234.5", "1.234,5", "0,125")]
        [12.5, 1234.5, 1234.5, 0.125]
        """
        if not isinstance(cell, str):
            return float(cell)
        text = _tidy(cell)
        if two_ways := TWO_WAYS.fullmatch(text):
            return self._read_two_ways(text, two_ways[1])
        if grouped := GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        if not PLAIN.fullmatch(text):
            raise ValueError(f"{cell!r:.40} is not a number. Write the figure alone, with no unit.")
        return float(text.replace(",", "."))

    def _read_two_ways(self, text: str, mark: str) -> float:
        small, large = float(text.replace(mark, ".")), float(text.replace(mark, ""))
        if mark not in (self.decimal, self.thousands):
            raise ValueError(
                f"{text} could be {small:g} or {large:g}. Say which mark is the decimal one, with "
                "`decimal: point` or `decimal: comma`."
            )
        return small if mark == self.decimal else large


def _tidy(text: str) -> str:
    return " ".join(text.translate(LOOKALIKES).split())
