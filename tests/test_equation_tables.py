"""The manual's map from equations to code is whole, and points to what exists."""

import ast
import re
from importlib import import_module

import pytest

from tests.synthetic import ROOT

HEADER = "| Eq. | Gives | Function | Test |"
PAGE = (ROOT / "docs/equations-in-code.md").read_text(encoding="utf-8")
SECTIONS = dict(section.split("\n", 1) for section in PAGE.split("\n## ")[1:])
EQUATIONS = {"ERS M001": 33, "Gold Standard": 7, "BioCarbon": 17}


def rows(page):
    for table in page.split(HEADER)[1:]:
        for line in table.split("\n\n")[0].splitlines()[2:]:
            numbers, _, functions, tests = line.strip("| ").split("|")
            yield [int(number) for number in numbers.split(",")], functions, tests


def problems(page):
    listed = set()
    for numbers, functions, tests in rows(page):
        listed.update(numbers)
        docs = [docstring(path) for path in re.findall(r"`(.+?)`", functions)]
        ids = re.findall(r"`(.+?::.+?)`", tests)
        named = {int(number) for doc in docs for number in re.findall(r"Eq\. (\d+)", doc)}
        if not all(docs) or not named >= set(numbers):
            yield f"Eq. {numbers}: {functions} does not exist, or does not name it"
        has_doctest = "doctest" in tests and all(">>>" in doc for doc in docs)
        if not all(map(is_test, ids)) or not (has_doctest if "doctest" in tests else ids):
            yield f"Eq. {numbers}: {tests} does not exist"
    if holes := set(range(1, max(listed))) - listed:
        yield f"Eq. {sorted(holes)} are not listed"


def docstring(path):
    module, _, name = f"ers_pipeline.{path}".rpartition(".")
    try:
        return getattr(import_module(module), name).__doc__ or ""
    except (ImportError, AttributeError):
        return ""


def is_test(test_id):
    path, _, name = test_id.partition("::")
    nodes = ast.parse((ROOT / path).read_bytes()).body if (ROOT / path).is_file() else []
    return name.startswith("test_") and name in [getattr(node, "name", "") for node in nodes]


@pytest.mark.parametrize("name", EQUATIONS)
def test_every_entry_points_to_a_function_and_a_test(name):
    assert list(problems(SECTIONS[name])) == []


@pytest.mark.parametrize(("name", "count"), EQUATIONS.items())
def test_a_standards_table_reaches_its_last_equation(name, count):
    assert max(number for numbers, *_ in rows(SECTIONS[name]) for number in numbers) == count


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("equations.baseline_tco2e_ha", "equations.baseline"),
        ("equations.baseline_tco2e_ha", "equations.leakage_tco2e_ha"),
        ("gold_standard.equations.", "gold_standard.equation."),
        ("::test_a_rotation_with", "::test_one_rotation_with"),
        ("| 3 |", "| 5 |"),
    ],
)
def test_an_entry_that_points_nowhere_is_found(right, wrong):
    assert list(problems(SECTIONS["Gold Standard"].replace(right, wrong))) != []
