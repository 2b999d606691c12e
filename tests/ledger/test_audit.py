import hashlib
import json
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from ers_pipeline import audit, verify
from tests.history import TCO2E_PER_T
from tests.ledger.plantation import UNITS_PER_T, units
from tests.synthetic import pixels

FORMAT_1 = Path(__file__).parent / "format_1.zip"
FORMAT_2 = Path(__file__).parent / "format_2.zip"


@pytest.fixture
def recorded(history, ledger):
    history.map(2024, 90, around=53, hosts=(20, 50))
    keys = {"layers": {"agb_se": "10%"}, "leakage": {"hosting_areas": "hosts.gpkg"}}
    return verify(history.project(True, **keys), ledger)


def overwrite(path, content):
    path.chmod(0o644)
    path.write_bytes(content)


def forge(ledger, name, edit, file="result.json"):
    """Edits the newest record's result, and mends every hash as a forger would."""
    result, manifest = ledger / name / file, ledger / name / "record.json"
    document = json.loads(result.read_bytes())
    edit(document)
    overwrite(result, json.dumps(document).encode())
    record = json.loads(manifest.read_bytes())
    record["files"][file] = hashlib.sha256(result.read_bytes()).hexdigest()
    overwrite(manifest, json.dumps(record).encode())
    digest = hashlib.sha256(manifest.read_bytes()).hexdigest()
    overwrite(ledger / f"{name}.sha256", f"{digest}  {name}/record.json\n".encode())


def test_a_sound_ledger_passes_and_prints_its_head(ers, recorded, ledger):
    done = ers("audit", ledger)

    assert done.exit_code == 0
    head = hashlib.sha256((ledger / "2024/record.json").read_bytes()).hexdigest()
    assert f"Head: {head}" in done.stdout
    assert head == recorded.head


@pytest.mark.usefixtures("whole_records")
def test_changing_or_removing_any_file_fails_and_names_it(history, ledger, files):
    verify(history.project(True), ledger)
    (files.folder / "agb_2020.tif").unlink()  # for speed
    paths = [path for path in ledger.rglob("[!.]*") if path.is_file()]

    assert len(paths) >= 2 * 9
    for path in paths:
        content = path.read_bytes()
        overwrite(path, content[:-1] + bytes([content[-1] ^ 1]))
        assert path.name in audit(ledger).problem
        path.unlink()
        assert path.name in audit(ledger).problem
        path.write_bytes(content)
    assert audit(ledger).passed


@pytest.mark.parametrize("name", ["2020", "2022", "2024"])
def test_removing_a_record_fails(ers, recorded, ledger, name):
    shutil.move(ledger / name, ledger.parent / "away")

    done = ers("audit", ledger)

    assert done.exit_code == 1
    assert f"{name} is missing" in done.stderr
    (ledger / f"{name}.sha256").unlink()
    assert not audit(ledger, head=recorded.head).passed
    assert audit(ledger).passed == (name == "2024")  # which is why the head is published


def test_reordering_records_or_adding_a_file_fails(recorded, ledger):
    (ledger / "2022/note.txt").touch()
    assert "note.txt is no part of the record" in audit(ledger).problem
    (ledger / "2022/note.txt").unlink()

    for old, new in (("2022", "x"), ("2024", "2022"), ("x", "2024")):
        for suffix in ("", ".sha256"):
            (ledger / f"{old}{suffix}").rename(ledger / f"{new}{suffix}")
    assert "2022" in audit(ledger).problem


@pytest.mark.parametrize(
    "path",
    [
        "issuable",
        "vru",
        "deficit_tco2e",
        "change_tco2e",
        "baseline_tco2e",
        "stock/uncertainty_tco2e",
        "stock/woody_agb_t",
        "leakage/hosting_tco2e",
        "baseline/change_tco2e",
        "baseline/clusters/0/later_tco2e_ha",
    ],
)
def test_a_figure_with_mended_hashes_fails_the_arithmetic(recorded, ledger, files, path):
    *parents, key = path.split("/")
    (files.folder / "agb_2020.tif").unlink()

    def edit(document):
        part = document["cycles"][0]
        for name in parents:
            part = part[int(name) if name.isdigit() else name]
        part[key] += 1

    forge(ledger, "2024", edit)

    assert f"{key} is recorded as" in audit(ledger).problem


def test_a_forged_stock_that_adds_up_fails_only_where_the_maps_are(recorded, ledger, tmp_path):
    def edit(document):
        piece = document["cycles"][0]["leakage"]["hosting_areas"][0]
        piece["earlier_tco2e"] += 500
        piece["later_tco2e"] += 500

    forge(ledger, "2024", edit)
    moved = shutil.copytree(ledger, tmp_path / "elsewhere/ledger")

    assert "but the maps give" in audit(ledger).problem
    assert (audit(moved).passed, audit(moved).remeasured) == (True, [])
    assert "were not recomputed" in audit(moved).warnings[0]
    assert not audit(moved, project=tmp_path / "project.yaml").passed


def test_a_folder_that_is_no_ledger(ers, tmp_path):
    assert [ers("audit", path).exit_code for path in (tmp_path, tmp_path / "lost")] == [1, 2]


def test_a_ledger_of_format_1_opens_and_takes_another_cycle(tmp_path, files):
    """Never write this file again: every later release must open it as it is.

    It is synthetic. The site's 100 ha held 50, 70 and 60 t/ha, and its controls 50, 52 and 54.
    The carbon fraction was amended from 0.5 to 0.47 before the second cycle.
    """
    with zipfile.ZipFile(FORMAT_1) as archive:
        archive.extractall(tmp_path)

    found = audit(tmp_path / "ledger")
    assert found.records == ["2020", "2022", "2022-amendment-01", "2024"]
    assert found.remeasured == ["2020", "2022", "2024"]

    shutil.copy(tmp_path / "awaited_2026.tif", tmp_path / "agb_2026.tif")  # 100 and 56 t/ha
    done = verify(tmp_path / "project.yaml", tmp_path / "ledger")
    assert (done.recorded, done.restated) == ([2026], [])
    assert done.cycles[0]["vru"] == approx(1800 * 1.25 * 0.5 * 44 / 12)
    assert sum(cycle["change_tco2e"] for cycle in done.cycles) == approx(5000 * TCO2E_PER_T)
    assert audit(tmp_path / "ledger", head=found.head).passed


def test_a_ledger_of_format_2_opens_and_takes_another_year_of_every_standard(tmp_path):
    """Never write this file again: every later release must open it as it is.

    It is synthetic. The site's 100 ha held 50, 70 and 80 t/ha, and its controls 50, 52 and 54.
    Plots found 30 t/ha in 2022 and 45 in 2024 on 60 ha of teak, and 20 in 2022 on 40 ha of pine.
    The pine had 5 t/ha in 2020, and was removed by amendment. The plots of 2024 came late.
    """
    with zipfile.ZipFile(FORMAT_2) as archive:
        archive.extractall(tmp_path)
    before = {path: path.read_bytes() for path in (tmp_path / "ledger").rglob("*.*")}

    found = audit(tmp_path / "ledger")
    assert found.records == ["2020", "2022", "2022-amendment-01", "2024", "2024-supplement-01"]
    assert found.remeasured == ["2020", "2022", "2024", "2024-supplement-01"]

    shutil.copy(tmp_path / "awaited_2026.tif", tmp_path / "agb_2026.tif")  # 100 and 56 t/ha
    shutil.copy(tmp_path / "awaited_2026.csv", tmp_path / "teak_2026.csv")  # 70 t/ha
    done = verify(tmp_path / "project.yaml", tmp_path / "ledger")
    assert (done.recorded, done.restated) == ([2026], [])
    assert sum(cycle["vru"] for cycle in done.cycles) == approx(4400 * TCO2E_PER_T)
    for key, units_per_t in UNITS_PER_T.items():
        assert units(done.to_dict(), key) == int((60 * 70 - 40 * 5) * units_per_t)
    assert audit(tmp_path / "ledger", head=found.head).passed
    assert all(path.read_bytes() == content for path, content in before.items())


def test_a_forged_year_0_that_adds_up_fails_without_the_maps(recorded, ledger, files):
    def edit(document):
        (cycle,) = document["cycles"]
        cycle["opening"]["year_0_tco2e"] -= 100
        for key in ("change_tco2e", "change_conservative_tco2e", "restated_tco2e", "vru"):
            cycle[key] += 100
        cycle["issuable"] += 100
        cycle["issued_so_far"] += 100

    forge(ledger, "2024", edit)
    (files.folder / "agb_2020.tif").unlink()

    assert "year_0_tco2e is recorded as" in audit(ledger).problem


def without_the_restated_baseline(document):
    (cycle,) = document["cycles"]
    unpaid, cycle["baseline_restated_tco2e"] = cycle["baseline_restated_tco2e"], 0
    cycle["baseline_tco2e"] -= unpaid
    cycle["vru"] += unpaid
    cycle["deficit_tco2e"] -= unpaid


def test_an_update_of_what_chose_the_plots_fails_no_earlier_record(history, ledger, files):
    """The controls of 2022 are restated, by more in the west. Later, the west has no candidate."""
    columns = np.indices((30, 30))[1]
    files.boundary("park.gpkg", pixels(25, 25, 30, 30))
    verify(history.project({"exclude": ["park.gpkg"] * 3}), ledger)
    for year in (2022, 2024):
        history.map(year, 70, around=np.where(columns < 10, 62, 53))
    verify(history.project({"exclude": ["park.gpkg"] * 3}), ledger)
    assert audit(ledger).remeasured == ["2020", "2024"]
    forged = shutil.copytree(ledger, ledger.with_name("forged"))
    forge(forged, "2024", without_the_restated_baseline)
    assert "baseline_restated_tco2e is recorded as 0, but the maps give" in audit(forged).problem

    park = (files.folder / "park.gpkg").read_bytes()
    files.boundary("park.gpkg", pixels(0, 0, 10, 30))
    found = {"park.gpkg": audit(ledger)}
    (files.folder / "park.gpkg").write_bytes(park)
    files.raster("clay.tif", np.where(columns < 10, np.nan, columns % 2))
    found["clay.tif"] = audit(ledger)

    for updated, done in found.items():
        assert (done.problem, done.remeasured) == (None, ["2020"])
        assert f"{updated} is not the recorded one" in done.warnings[-1]


def test_the_head_may_be_given_by_its_first_12_characters(ers, history, ledger, files):
    head = verify(history.project(True), ledger).head
    (files.folder / "agb_2020.tif").unlink()  # for speed
    other = f"{head[:11]}{int(head[11], 16) ^ 1:x}"

    given = (head[:12].upper(), head, other, head[:11], "")
    assert [ers("audit", ledger, "--head", h).exit_code for h in given] == [0, 0, 1, 2, 2]


def test_files_that_viewers_leave_are_passed_over_at_any_depth(history, ledger):
    verify(history.project(True), ledger)
    (ledger / "2022/rasters").mkdir()
    left = "rasters/cover.tif.aux.xml", "~$calculations.xlsx", "._result.json", "rasters/.DS_Store"
    for name in left:
        (ledger / "2022" / name).write_text("left by a viewer")
    history.map(2024, 90)

    done, found = verify(history.project(True), ledger), audit(ledger)

    assert (done.recorded, found.passed) == ([2024], True)
    assert all(f"2022/{name}" in str(one.warnings) for name in left for one in (done, found))
    (ledger / "2022/rasters/cover.tif.xml").touch()
    assert "cover.tif.xml is no part of the record" in audit(ledger).problem


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_a_clone_with_windows_line_ends_audits_clean(history, ledger, tmp_path):
    head = verify(history.project(True), ledger).head
    git = "git -c user.name=t -c user.email=t@example.invalid -c commit.gpgsign=false"
    for words in (
        "init",
        "add ledger project.yaml",
        "commit -m t",
        "clone -c core.autocrlf=true . c",
    ):
        subprocess.run(f"{git} {words}".split(), cwd=tmp_path, check=True, capture_output=True)

    assert b"\r\n" in (tmp_path / "c/project.yaml").read_bytes()
    assert audit(tmp_path / "c/ledger").head == head
