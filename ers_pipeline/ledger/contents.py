"""The files of a record, written and read back."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyogrio
from geopandas import GeoDataFrame

from ers_pipeline.baseline.control_plots import Picks
from ers_pipeline.io.boundary import Boundary, from_shape
from ers_pipeline.ledger.records import RESULT, Record
from ers_pipeline.report.json_file import to_json
from ers_pipeline.report.vector_files import write_geopackage
from ers_pipeline.workflows.context import Context

PROJECT = "project.yaml"
BOUNDARIES = "boundaries.gpkg"
PICKS = "picks.csv"
PLOTS = "control_plots.gpkg"


def write_basis(context: Context, text: bytes, result: Mapping[str, object], folder: Path) -> None:
    """The result, the project file, and each boundary dissolved, in a layer named by its key."""
    (folder / RESULT).write_bytes(to_json(dict(result)).encode())
    (folder / PROJECT).write_bytes(text)
    layers = {
        key: GeoDataFrame({"name": [area.name]}, geometry=[area.outline], crs=area.crs)
        for key, area in context.boundaries().items()
    }
    write_geopackage(layers, folder / BOUNDARIES)


def read_boundaries(record: Record) -> dict[str, Boundary]:
    with _reading(record, BOUNDARIES) as content:
        keys = pyogrio.list_layers(content)[:, 0]
        frames = {key: pyogrio.read_dataframe(content, layer=key) for key in keys}
    return {key: from_shape(f["name"][0], f.geometry[0], f.crs) for key, f in frames.items()}


def read_plots(record: Record) -> GeoDataFrame:
    with _reading(record, PLOTS) as content:
        return pyogrio.read_dataframe(content)


@contextmanager
def _reading(record: Record, file: str) -> Iterator[bytes]:
    """From memory, so that SQLite leaves nothing beside the file."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*non conformant file extension")
        yield (record.folder / file).read_bytes()


def write_picks(picks: Picks, folder: Path) -> None:
    header = ",".join(["sub_zone", *(f"plot_{n + 1}" for n in range(picks.plots.shape[1]))])
    table = np.column_stack([picks.zone, picks.plots])
    np.savetxt(folder / PICKS, table, "%d", ",", header=header, comments="")


def read_picks(record: Record) -> Picks | None:
    if PICKS not in record.manifest["files"]:
        return None
    table = np.loadtxt(record.folder / PICKS, np.int64, delimiter=",", skiprows=1, ndmin=2)
    return Picks(table[:, 0], table[:, 1:])
