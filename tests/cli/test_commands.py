import json
import os
import shutil
import subprocess
import sys

import pytest

from ers_pipeline.cli import app, terminal
from tests.synthetic import FIXTURES, ROOT, pixels

STOCK_KEYS = {
    *("area_ha", "forestable_ha", "gap_ha", "cover_ha", "woody_agb_t", "woody_se_t"),
    *("non_woody_agb_t", "biomass_t", "stock_tco2e", "uncertainty_tco2e"),
}


@pytest.fixture
def stock_command(files):
    files.raster("agb.tif", [[100, 200, 0]])
    files.boundary("site.gpkg", [pixels(0, 0, 1, 1), pixels(1, 0, 3, 1)], name=["[red]a", "b[/]"])
    return "stock site.gpkg --agb agb.tif --agb-se 10% --land-cover grassland".split()


@pytest.mark.parametrize(
    "command", ["", *(command.callback.__name__ for command in app.registered_commands)]
)
def test_help_has_an_example(ers, command):
    done = ers(*command.split(), "--help")

    assert done.exit_code == 0
    assert f"ers {command}" in done.stdout.split("Example:")[1]


def test_help_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ers_pipeline", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )

    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "rasterio", "geopandas", "xarray"}


def test_stock_prints_one_json_document_and_warns_on_standard_error(ers, stock_command):
    flags = "--climate-zone boreal --root-shoot 0.5 --pixel-correlation 1 --by name --json"

    done = ers(*stock_command, *flags.split())

    found = json.loads(done.stdout)
    assert set(found) >= STOCK_KEYS
    assert set(found["parcels"][0]) >= STOCK_KEYS | {"id"}
    assert (found["biomass_t"], found["woody_se_t"]) == pytest.approx((300 * 1.5 + 8.5, 30))
    assert len(found["warnings"]) == 2
    assert all(f"Warning: {warning}" in done.stderr for warning in found["warnings"])


def test_the_table_shows_users_names_as_they_are(ers, stock_command):
    done = ers(*stock_command, "--climate-zone", "boreal", "--root-shoot", 0.5, "--by", "name")

    for text in ("458.50", "[red]a", "b[/]"):
        assert text in done.stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (
            "--climate-zone boreal",
            "Give --root-shoot, or give both --continent and --ecological-zone",
        ),
        ("--root-shoot 0.2", "Give --climate-zone"),
        ("--climate-zone borael", "--climate-zone: 'borael' is not known. Did you mean boreal?"),
        ("--woody-mask mask.tif", "--woody-mask: mask.tif does not exist"),
        ("--by nam", "site.gpkg has no field nam"),
        ("--threads 0", "--threads"),
    ],
)
def test_bad_input_exits_2_and_names_the_flag(ers, stock_command, flags, message):
    done = ers(*stock_command, *flags.split(), "--json")

    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_run_writes_what_it_prints_and_the_same_bytes_each_time(ers, tmp_path):
    printed = ers("run", FIXTURES / "project.yaml", "--json", "--threads", 1)
    table = ers("run", FIXTURES / "project.yaml", "-o", "a/b")

    assert (tmp_path / "results/result.json").read_text() == printed.stdout
    assert (tmp_path / "a/b/result.json").read_text() == printed.stdout
    found = json.loads(printed.stdout)
    assert set(found) >= {"format_version", "warnings", "missing", "certification", "provenance"}
    (line,) = [line for line in table.stdout.splitlines() if line.split()[:1] == ["PRUs"]]
    assert f"{found['certification']['pru']:,.2f}" in line


def test_a_failed_run_leaves_earlier_results_as_they_were(ers, tmp_path, monkeypatch):
    shutil.copytree(FIXTURES, tmp_path / "p")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/result.json").write_text("earlier")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    on_full_disk = ers("run", "p/project.yaml", "-o", "out")
    (tmp_path / "p/se_2018.tif").unlink()
    on_bad_input = ers("run", "p/project.yaml", "-o", "out")

    assert (on_full_disk.exit_code, on_bad_input.exit_code) == (1, 2)
    assert "No space left" in on_full_disk.stderr
    assert "layers.agb_se: p/se_2018.tif does not exist" in on_bad_input.stderr
    assert [(file.name, file.read_text()) for file in (tmp_path / "out").iterdir()] == [
        ("result.json", "earlier")
    ]


def test_an_output_folder_that_is_a_file_is_bad_input(ers, files):
    files.text("out", "mine")

    done = ers("run", FIXTURES / "project.yaml", "-o", "out/a")

    assert done.exit_code == 2
    assert "out is a file" in done.stderr


def test_check_exits_2_only_when_there_is_a_problem(ers, files):
    files.project(start_year=2020, sites={"restoration": "a.shp", "reference": "b.shp"})

    sound, broken = (
        ers("check", ROOT / "configs/minimal.yaml"),
        ers("check", "project.yaml", "--json"),
    )

    assert (sound.exit_code, sound.stdout) == (0, "Found no problems and 4 warnings.\n")
    assert broken.exit_code == 2
    assert [text.split(":")[0] for text in json.loads(broken.stdout)["problems"][:2]] == [
        "sites.restoration",
        "sites.reference",
    ]


def test_long_work_shows_progress_on_standard_error(ers, monkeypatch):
    monkeypatch.setattr(terminal, "SECONDS_BETWEEN_LOG_LINES", 0)

    done = ers("run", ROOT / "configs/minimal.yaml", "--json")

    assert "Working on restoration.shp: 1 of 1 parts" in done.stderr
    assert json.loads(done.stdout)


@pytest.mark.parametrize("config", sorted(ROOT.glob("configs/*.yaml")), ids=lambda path: path.stem)
def test_each_example_gives_prus_and_lacks_no_evidence(ers, config):
    checked = ers("check", config, "--json")

    assert (checked.exit_code, json.loads(checked.stdout)["missing"]) == (0, [])
    assert json.loads(ers("run", config, "--json").stdout)["certification"]["pru"] > 0
