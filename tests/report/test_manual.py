"""The tutorial and the page on outputs, followed as written."""

import json
import re
import shlex

from pytest import approx

from tests.synthetic import ROOT

BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.DOTALL)


def blocks(name):
    return BLOCK.findall((ROOT / "docs" / name).read_text(encoding="utf-8"))


def shows(shown, printed):
    """Whether a page shows this output, but for blanks and progress. `...` stands for any lines."""
    pattern = "".join(
        r"(?:.*\n)*?" if line == "..." else re.escape(line) + r" *\n"
        for line in shown.splitlines()
        if line
    )
    return re.fullmatch(pattern, re.sub(r"(?m)^( *|Working on .*)\n", "", printed)) is not None


def test_an_output_that_differs_from_the_page_is_found():
    assert shows("a\n...\nd\n", "a  \n\nb\nc\nd\n")
    assert not shows("a\n...\nd\n", "a\nb\ne\n")
    assert not shows("a\nd\n", "a\nb\nd\n")


def test_the_tutorial_leads_from_the_demo_to_an_audited_ledger(ers, demo, monkeypatch):
    monkeypatch.chdir(demo.parent)
    first, *others = blocks("tutorial.md")
    assert first == ("sh", f"ers demo {demo.name}\n")

    for language, text in others:
        if language == "yaml":
            with (demo / "mine.yaml").open("a", encoding="utf-8") as file:
                file.write(text)
        else:
            for command, shown in re.findall(r"(?m)^\$ ers (.*)\n((?:(?!\$).*\n)*)", text):
                done = ers(*shlex.split(command))
                assert done.exit_code == 0, command
                assert shows(shown, done.output), f"ers {command} printed:\n{done.output}"

    reports = demo.parent.glob("ledger/*/report.html")
    assert sorted(report.parent.name for report in reports) == ["2020", "2022", "2024"]


def test_summing_the_biomass_raster_gives_the_reported_stock(demo, monkeypatch):
    monkeypatch.chdir(demo)
    stock = json.loads((demo / "results/result.json").read_text())["certification"]["restoration"]
    ((_, example),), names = blocks("outputs.md"), {}

    exec(example, names)

    assert names["biomass_t"] == approx(stock["biomass_t"], rel=1e-7)
    assert names["stock_tco2e"] == approx(stock["stock_tco2e"], rel=1e-7)


def test_every_output_is_described(demo):
    page = (ROOT / "docs" / "outputs.md").read_text(encoding="utf-8")

    names = {path.name for path in demo.glob("results/**/*.*")}

    assert "report.html" in names
    assert [name for name in names if "`" + re.split(r"_\d", name)[0] not in page] == []


def test_the_manual_says_what_the_printed_eq_23_is_worth_on_the_demo(demo):
    result = json.loads((demo / "results/result.json").read_text())
    rows = [row for row in result["sensitivity"] if row["parameter"] == "pixel_correlation"]
    printed = next(row for row in rows if row["value"] == 0 and "standard" not in row)
    more_pru = printed["pru"] / result["certification"]["pru"] - 1
    more_units = printed["issuable"] / sum(cycle["issuable"] for cycle in result["cycles"]) - 1

    page = " ".join((ROOT / "docs/methods.md").read_text(encoding="utf-8").split())
    assert f"{more_pru:.1%} more projected units and {more_units:.1%} more verified" in page
