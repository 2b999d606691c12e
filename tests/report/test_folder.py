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
