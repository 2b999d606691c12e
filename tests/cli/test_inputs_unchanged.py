"""No command writes to its inputs or beside them, and no result tells where they lie."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
from typer.main import get_command

from ers_pipeline.cli import app
from tests.history import SHAPE, History
from tests.synthetic import Files, contents, frame, pixels


def with_log(path, shape):
    """Save a GeoPackage as it is while a GIS has it open, with an edit in its -wal file."""
    working = path.parent.parent / "working.gpkg"
    frame([shape, pixels(0, 0, 1, 1)]).to_file(working, layer="land", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(working)) as database:
        database.executescript("PRAGMA journal_mode=WAL; DELETE FROM land WHERE fid = 2")
        for ending in ("", "-wal"):
            shutil.copyfile(f"{working}{ending}", f"{path}{ending}")
    working.unlink()


def test_every_command_leaves_read_only_inputs_as_they_were(ers, tmp_path):
    (folder := tmp_path / "inputs").mkdir()
    files, site = Files(folder), folder / "site.gpkg"
    history = History(files)
    history.map(2022, 70, around=52)
    with_log(site, pixels(10, 10, 13, 13))
    with closing(sqlite3.connect(folder / "reference.gpkg")) as database:
        database.execute("PRAGMA journal_mode=WAL")  # as a GIS leaves it when it closes
    loss = files.raster("loss.tif", np.full(SHAPE, 23), dtype="uint8")
    table = files.text("plots.csv", "plot,agb_t_ha\nA,50\nB,60\nC,55\n")
    project, agb = history.project(baseline={"search_km": 1.2}), folder / "agb_2020.tif"
    maps = "--agb", agb, "--agb-se", "5%", "--land-cover", "bare", "--root-shoot", 0.25
    commands = {
        "init": (site, "--start-year", 2020, "-o", "new.yaml"),
        "fetch": (project,),
        "check": (project,),
        "run": (project, "-o", "results", "--no-rasters"),
        "verify": (project, "--ledger", "ledger", "--provisional", "--no-rasters"),
        "audit": ("ledger", "--project", project),
        "report": ("ledger",),
        "alerts": (project, "--since", "2023-01-01", "--hansen", loss),
        "placebo": (project, "--sites", 3),
        "stock": (site, *maps),
        "compare": (site, "--reference", agb, "--agb", f"own={agb}"),
        "inventory": (table, "--plot-m2", 400, "--site", site, "-o", "plots"),
    }
    names = get_command(app).commands.keys() - {"demo"}  # The demo has no inputs.
    assert names <= commands.keys()
    before = contents(folder)
    for path in before:
        path.chmod(0o444)

    for command in filter(names.__contains__, commands):
        done = ers(command, *commands[command])
        assert done.exit_code == 0, done.output
        assert contents(folder) == before, command
    assert ers("alerts", *commands["alerts"], "-o", site).exit_code == 2
    assert contents(folder) == before

    for result in tmp_path.rglob("result.json"):
        assert tmp_path.as_posix() not in result.read_text(encoding="utf-8")
