"""The tutorial and the page on outputs, followed as written."""

import json
import re
import shlex

from pytest import approx

from tests.synthetic import ROOT

BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.DOTALL)


def blocks(name):
    return BLOCK.findall((ROOT / "docs" / name).read_text(encoding="utf-8"))


def test_the_tutorial_leads_from_the_demo_to_an_audited_ledger(ers, demo, monkeypatch):
    monkeypatch.chdir(demo.parent)
    first, *others = blocks("tutorial.md")
    assert first == ("sh", f"ers demo {demo.name}\n")

    for language, text in others:
        if language == "yaml":
            with (demo / "mine.yaml").open("a", encoding="utf-8") as file:
                file.write(text)
        else:
            for command in text.splitlines():
                assert ers(*shlex.split(command)[1:]).exit_code == 0, command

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
