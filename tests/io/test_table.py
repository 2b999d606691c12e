from dataclasses import replace

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ers_pipeline import InputError
from ers_pipeline.io import table_file
from ers_pipeline.io.table import Range, TableFile, read_table
from ers_pipeline.io.table_file import Notation
from ers_pipeline.validation import parse

CLEAN = [("São 1", 12.5), ("B", 1234.5), ("C", 7)]


@pytest.fixture
def read(tmp_path):
    def read(content, **keys):
        path = tmp_path / "plots.csv"
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = read_table(parse(TableFile, {"path": path, **keys}), ["dbh_cm"], ["plot"])
        return list(zip(table.labels("plot"), table.numbers("dbh_cm", Range(0, 5000)), strict=True))

    return read


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


@pytest.mark.parametrize(
    "text",
    [
        "plot,dbh_cm\nSão 1,12.5\nB,1234.5\nC,7\n",
        "plot;dbh_cm\r\nSão 1;12,5\r\nB;1.234,5\r\nC;7",
        "plot\tdbh_cm\rSão 1\t12,5\rB\t1\xa0234,5\rC\t7,0\r",
        'plot,dbh_cm\nSão 1,"12,5"\nB,"1234,5"\nC,7\n',
        'plot, dbh_cm\n São  1 , 12.5\nB, "1,234.5"\nC,7e0\n',
        "Plots, 2024;;\n\n PLOT ;DBH (cm);Notes\n;;\nSão 1;12,5;a, b\n\nB;1234,5\nC;7;\n;;\n",
        "plot,dbh_cm,note\nSão 1,12.5,a\0b\nB,1234.5,\nC,7,\n",
        "sep=;\nplot;dbh_cm\nSão 1;12,5;\nB;1234,5;\nC;7;\n",
        'note,dbh_cm,plot\n"bent,\nhollow",12.5,São 1\n,1234.5,B\n,7,C\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_table_reads_the_same_however_it_was_saved(read, text, encoding):
    assert read(text.encode(encoding)) == CLEAN


def test_a_workbook_reads_the_same_from_the_sheet_that_holds_the_table(read, tmp_path):
    rows = [["Survey"], [], [None, "Plot", "DBH cm"], [None, "São 1", "12,5"]]
    rows += [[None, "B", 1234.5], [], [None, "C", 7]]
    workbook(tmp_path / "plots.csv", notes=[["Read me"]], data=rows)

    assert read(None) == CLEAN


def test_of_several_sheets_the_user_chooses(read, tmp_path):
    header = ["plot", "dbh_cm"]
    workbook(tmp_path / "plots.csv", old=[header, [201, 1.234]], new=[header, [201.0, 2.345]])

    with pytest.raises(InputError, match="several sheets: old, new"):
        read(None)
    assert read(None, sheet="New") == [("201", 2.345)]


def test_columns_are_mapped_and_a_code_page_is_named(read):
    content = "Działka;DAP\nŁąka;12,5\n".encode("cp1250")

    assert read(content, encoding="cp1250", columns={"plot": "działka", "dbh_cm": "DAP"}) == [
        ("Łąka", 12.5)
    ]


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("plot,dbh_cm\nA,1.234", {}, 1.234),
        ("plot;dbh_cm\nA;1,234\nB;2,5", {}, 1.234),
        ("plot;dbh_cm\nA;1.234\nB;2.000,5", {}, 1234),
        ("plot;dbh_cm\nA;1.234", {"decimal": "comma"}, 1234),
        ("plot;dbh_cm\nA;1.234", {"decimal": "point"}, 1.234),
    ],
)
def test_three_decimals_are_told_from_thousands_by_evidence(read, text, keys, expected):
    assert read(text, **keys)[0] == ("A", expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("plot;dbh_cm\nA;1,234", "row 2, column dbh_cm: 1,234 could be 1.234 or 1234"),
        ("plot;dbh_cm\nA;1.234\nB;2,5", "row 2, column dbh_cm: 1.234 could be"),
        ('plot,dbh_cm\nA,"1,234"\nB,2.5', "could be 1.234 or 1234"),
        ("plot,dbh_cm\nA,12,5", "row 2 has more cells"),
        ("plot,dbh_cm,note\nA,12,5,\nB,7,", "row 2 has more cells"),
        ("Title\n\nplot,DBH_cm\nA,1\n\nB,-3", "row 6, column DBH_cm: -3 is impossible"),
        ("plot,dbh_cm\nA,1e999", "inf is impossible"),
        ("plot,dbh_cm\nA,12 cm", "'12 cm' is not a number"),
        ("plot,dbh_cm\nA,1_0", "is not a number"),
        ("plot,dbh_cm\nA,NA", "row 2, column dbh_cm: the value is missing"),
        ("plot,dbh_cm\n,5", "row 2, column plot: the value is missing"),
        ('plot,dbh_cm,note\nA,1,"tall\nB,2,\nC,3,', "quotation mark is not closed"),
        ("plot,dbh_cm,DBH cm\nA,1,2", "several columns named dbh_cm"),
        ("plot,dbh_cm\n", "no row below its header"),
        ("parcela,dap\nA,1", "no header that names a known column"),
        ("", "is empty"),
        (b"PK\x03\x04broken", "damaged"),
        (b"\xd0\xcf\x11\xe0old", "Save it as XLSX"),
        ("plot,dbh_cm\n" + "A,x\n" * 30, "20 more rows"),
    ],
)
def test_what_could_be_misread_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_too_many_rows_are_refused(read, monkeypatch, tmp_path):
    monkeypatch.setattr(table_file, "TABLE_ROWS", replace(table_file.TABLE_ROWS, most=60))
    workbook(tmp_path / "plots.csv", data=[["plot", "dbh_cm"], *[["A", 1]] * 60])

    for content in (None, "plot,dbh_cm\n" + "A,1\n" * 60):
        with pytest.raises(InputError, match="over 60 rows"):
            read(content)


@given(st.integers(0, 10**10), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_number_with_two_decimals_is_read_without_help(cents, marks):
    text = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))

    assert Notation().read(text) == cents / 100
