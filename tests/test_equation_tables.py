"""Every table from equations to code in docs/ is whole, and points to what exists."""

import ast
import re
from importlib import import_module

import pytest
from pydantic import BaseModel

from ers_pipeline.standards.biocarbon import settings as biocarbon
from ers_pipeline.standards.gold_standard import settings as gold_standard
from ers_pipeline.standards.planting import settings as planting
from tests.synthetic import ROOT

HEADER = "| Eq. | Gives | Function | Test |"
PAGES = {path.name: path.read_text(encoding="utf-8") for path in sorted(ROOT.glob("docs/*.md"))}
EQUATIONS = {"methods.md": 33, "gold-standard.md": 7, "biocarbon.md": 17}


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


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if HEADER in page])
def test_every_entry_points_to_a_function_and_a_test(name):
    assert list(problems(PAGES[name])) == []


@pytest.mark.parametrize(("name", "count"), EQUATIONS.items())
def test_a_standards_table_reaches_its_last_equation(name, count):
    assert max(number for numbers, *_ in rows(PAGES[name]) for number in numbers) == count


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
    assert list(problems(PAGES["gold-standard.md"].replace(right, wrong))) != []


@pytest.mark.parametrize(
    ("module", "name"),
    [(gold_standard, "gold-standard.md"), (biocarbon, "biocarbon.md"), (planting, "inventory.md")],
)
def test_every_key_of_the_standards_is_described(module, name):
    kinds = [kind for kind in vars(module).values() if isinstance(kind, type(BaseModel))]
    keys = {
        key for kind in kinds if kind.__module__ == module.__name__ for key in kind.model_fields
    }
    text = PAGES[name] + PAGES["planted-land.md"] + PAGES["inventory.md"]

    assert {key for key in keys - {"crs"} if not re.search(rf"[`.]{key}[`:.]", text)} == set()
