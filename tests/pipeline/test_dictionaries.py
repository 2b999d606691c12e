"""A project as a dictionary, and a result that writes its own files."""

import json
import pickle
from pathlib import Path

import pytest

import ers_pipeline as ers
from ers_pipeline.io.references import files_in
from ers_pipeline.pipeline.loading import load_project
from tests.synthetic import ROOT

PROJECTS = [ROOT / "data_fixtures" / "project.yaml", *sorted(ROOT.glob("configs/*.yaml"))]


@pytest.mark.parametrize("path", PROJECTS, ids=lambda path: path.stem)
def test_a_dictionary_says_what_its_file_does_from_any_folder(path, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    project = ers.read_project(path.relative_to(ROOT))
    monkeypatch.chdir(tmp_path)

    from_file, from_keys = load_project(path), load_project(project)

    assert [(k, v) for k, v in from_keys if k != "name"] == [
        (k, v) for k, v in from_file if k != "name"
    ]
    assert from_keys.title == from_file.title
    local = [file for _, files in files_in(from_keys) for file in files if not file.remote]
    assert all(file.path.is_absolute() for file in local)


def test_numbers_get_their_types_and_only_paths_become_absolute(tmp_path):
    (tmp_path / "p.yaml").write_text(
        "name: site.shp\nstart_year: 2020\nverification: {years: [2022]}\n"
        "sites: {restoration: site.shp, reference: {path: [a.kml, b.kml], where: ID = 010}}\n"
        "layers: {agb: {2020: {path: a.tif, band: 2}}, agb_se: 15%, land_cover: worldcover}\n"
        "parameters: {propagate_roots: true, root_shoot: 0.25}\n"
    )
    site, a, b, agb = (str(tmp_path / name) for name in ("site.shp", "a.kml", "b.kml", "a.tif"))

    assert ers.read_project(tmp_path / "p.yaml") == {
        "name": "site.shp",
        "start_year": 2020,
        "verification": {"years": [2022]},
        "sites": {"restoration": site, "reference": {"path": [a, b], "where": "ID = 010"}},
        "layers": {
            "agb": {2020: {"path": agb, "band": 2}},
            "agb_se": "15%",
            "land_cover": "worldcover",
        },
        "parameters": {"propagate_roots": True, "root_shoot": 0.25},
    }


def test_a_dictionary_built_by_hand_gives_the_files_figures(project, monkeypatch):
    path = project()
    monkeypatch.chdir(path.parent)
    keys = {
        "start_year": 2020,
        "sites": {"restoration": Path("site.shp"), "reference": "reference.gpkg"},
        "ecology": ers.Ecology(climate_zone="tropical_wet"),
        "layers": {"agb": "agb_{year}.tif", "agb_se": "10%", "land_cover": "cover.tif"},
        "parameters": {"root_shoot": 0.25},
    }

    by_hand, from_file = ers.run(keys), ers.run(path)

    assert by_hand.certification == from_file.certification
    assert set(from_file.provenance.inputs) > set(by_hand.provenance.inputs)
    assert ers.check(keys) == ers.check(path)


def test_a_ledger_asks_for_a_file(project, tmp_path):
    with pytest.raises(ers.InputError, match="Save the project as YAML"):
        ers.verify(ers.read_project(project()), tmp_path / "ledger", provisional=True)

    assert not (tmp_path / "ledger").exists()


def test_a_result_writes_what_the_command_does(project, ers, tmp_path):
    from ers_pipeline import run

    path = project()
    ers("run", path, "-o", "command", "--no-rasters")

    run(path).write("python", rasters=False)

    names = sorted(file.name for file in Path("command").iterdir())
    assert sorted(file.name for file in Path("python").iterdir()) == names
    assert all(Path("python", n).read_bytes() == Path("command", n).read_bytes() for n in names)
    assert json.loads(Path("python/result.json").read_text())["certification"]["pru"] > 0


def test_a_copy_of_a_result_says_why_it_cannot_be_written(project, tmp_path):
    copy = pickle.loads(pickle.dumps(ers.run(project())))

    with pytest.raises(ers.InputError, match="is a copy"):
        copy.write(tmp_path / "out")
