"""The manual's examples run, and its tables name what exists."""

import re
import shlex

import pytest

from ers_pipeline import Ecology, Parameters
from ers_pipeline.baseline.settings import BaselineSection
from ers_pipeline.io.raster.layers import Layers
from ers_pipeline.project.schema import AlertsSection, LeakageSection, Project, VerificationSection
from tests.synthetic import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def test_the_python_examples_run_and_the_stages_agree_with_the_stock(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}

    exec("\n".join(blocks("python.md", "python")), names)

    assert float(names["totals"].woody_se_t) == pytest.approx(names["stock"].woody_se_t)
    assert names["plots"].to_frame().equals(names["result"].baseline.plots.to_frame())


def test_the_command_example_runs(ers, monkeypatch):
    monkeypatch.chdir(ROOT)
    (example,) = blocks("commands.md", "sh")

    done = ers(*shlex.split(example.replace("\\\n", ""))[1:])

    assert done.exit_code == 0
    assert "south-west" in done.stdout


@pytest.mark.parametrize(
    ("section", "name"),
    [
        *(
            (kind, "project-file.md")
            for kind in (Project, Layers, Ecology, LeakageSection, Parameters)
        ),
        (BaselineSection, "baseline.md"),
        *((kind, "verification.md") for kind in (VerificationSection, AlertsSection)),
    ],
)
def test_every_key_is_described(section, name):
    assert [key for key in section.model_fields if f"`{key}" not in page(name)] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    links = re.findall(r"\]\(([^)#]+)", path.read_text(encoding="utf-8"))

    assert [link for link in links if not (path.parent / link).exists()] == []
