import os
import stat
from pathlib import Path

import pytest

from ers_pipeline.report.folder import replacing_results
from tests.history import History


@pytest.mark.parametrize(
    ("old", "new"), [("site.gpkg", "sites.gpkg"), ("agb_2020.tif", "rasters/biomass_2020.tif")]
)
def test_results_never_replace_an_input(ers, files, old, new):
    project = History(files).project(layers={"agb": "agb_2020.tif"})
    project.write_text(project.read_text().replace(old, new))
    (files.folder / "rasters").mkdir()
    moved = (files.folder / old).rename(files.folder / new)
    before = moved.read_bytes()

    done = ers("run", project, "-o", ".")

    assert done.exit_code == 2
    assert f"{new} is an input" in done.stderr
    assert moved.read_bytes() == before


@pytest.mark.parametrize("folder", ["2020", "2020/again"])
def test_results_never_change_a_ledgers_record(ers, landscape, ledger, folder):
    done = ers("run", landscape.project(), "-o", ledger / folder)

    assert done.exit_code == 2
    assert "is a ledger's record" in done.stderr


def test_a_failure_part_way_leaves_no_mixture_of_two_runs(files):
    earlier = {files.text(name, "earlier") for name in ("result.json", "calculations.xlsx")}

    def write():
        with replacing_results(files.folder) as scratch:
            (scratch / "calculations.xlsx").write_text("later")
            raise OSError("No space left on device")

    with pytest.raises(OSError, match="No space"):
        write()

    assert set(files.folder.iterdir()) == earlier
    assert {file.read_text() for file in earlier} == {"earlier"}


@pytest.mark.parametrize("in_use", ["calculations.xlsx", "rasters/biomass_2020.tif"])
def test_a_file_that_is_open_leaves_all_earlier_results_and_is_named(files, monkeypatch, in_use):
    """Windows refuses to remove, rename or replace a file that a program has open."""
    names = ["result.json", "report.html", "calculations.xlsx", "rasters/biomass_2020.tif"]
    (files.folder / "rasters").mkdir()
    earlier = {files.text(name, "earlier") for name in names}

    def refusing(function):
        def call(*paths, **options):
            if files.folder / in_use in map(Path, paths):
                raise PermissionError(13, "The process cannot access the file")
            return function(*paths, **options)

        return call

    def write():
        with replacing_results(files.folder) as scratch:
            for name in names[:3]:
                (scratch / name).write_text("later")

    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    with pytest.raises(PermissionError, match=f"{Path(in_use).name} is open in another program"):
        write()

    assert set(files.folder.rglob("*")) == {*earlier, files.folder / "rasters"}
    assert {file.read_text() for file in earlier} == {"earlier"}


@pytest.mark.skipif(os.name != "posix", reason="it reads POSIX permissions")
def test_no_result_is_renamed_out_of_a_private_folder(ers, files, monkeypatch):
    """On Windows, such a file would keep permissions that shut colleagues out."""
    project, moved, rename = History(files).project(), {}, os.rename

    def spy(source, target):
        if Path(target).resolve().is_relative_to(files.folder / "out"):
            moved[Path(target).name] = stat.S_IMODE(Path(source).parent.stat().st_mode)
        rename(source, target)

    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, spy)
    before = os.umask(0o022)
    done = ers("run", project, "-o", "out")
    os.umask(before)

    assert done.exit_code == 0
    assert {"result.json", "biomass_2020.tif"} <= moved.keys()
    assert set(moved.values()) == {0o755}
