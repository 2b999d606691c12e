"""Reading workbooks, and having LibreOffice work them out afresh."""

import shutil
import subprocess
from contextlib import closing

import openpyxl
import pytest


def cells(path, formulas=False):
    """Every filled cell's stored value, or its formula, by sheet and address."""
    with closing(openpyxl.load_workbook(path, read_only=True, data_only=not formulas)) as book:
        return {
            (sheet.title, cell.coordinate): cell.value
            for sheet in book
            for row in sheet.iter_rows()
            for cell in row
            if cell.value is not None
        }


def beside(found, sheet):
    """What a sheet has in its second column, by the label in the first."""
    rows = [address[1:] for name, address in found if name == sheet and address[0] == "B"]
    return {found.get((sheet, f"A{row}")): found[sheet, f"B{row}"] for row in rows}


def edited(path, target, **parameters):
    """A copy with other parameters, and with no stored value, so it must be recalculated."""
    book = openpyxl.load_workbook(path)
    for name, value in parameters.items():
        ((sheet, address),) = book.defined_names[name].destinations
        assert book[sheet][address].offset(column=-1).value == name
        book[sheet][address] = value
    book.save(target)
    return target


def libreoffice():
    if not (program := shutil.which("soffice") or shutil.which("libreoffice")):
        pytest.skip("LibreOffice is not installed")
    return program


def recalculated(paths, folder):
    """The cells of each workbook, by its file's stem."""
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    convert = "--headless", "--convert-to", "xlsx", "--outdir", folder
    subprocess.run([libreoffice(), profile, *convert, *paths], check=True, capture_output=True)
    return {path.stem: cells(folder / path.name) for path in paths}
