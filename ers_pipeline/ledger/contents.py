"""The files in a record, and how today's project differs from the recorded one."""

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
from geopandas import GeoDataFrame

from ers_pipeline.baseline.control_plots import Picks
from ers_pipeline.io.vector.boundary import SLIVER_HA, Boundary, from_shape, merge, overlap_ha
from ers_pipeline.ledger.records import RESULT, Record
from ers_pipeline.project.inputs import HOSTING, Inputs
from ers_pipeline.project.schema import Project
from ers_pipeline.render.files import to_json
from ers_pipeline.render.vector_files import write_geopackage
from ers_pipeline.stages.quality import hectares

PROJECT = "project.yaml"
BOUNDARIES = "boundaries.gpkg"
PICKS = "picks.csv"
PLOTS = "control_plots.gpkg"

EVENTS, EXCLUSIONS = ".loss_events", "exclusions"
REPROJECTION = 1e-7  # of a boundary's area


def write_basis(inputs: Inputs, text: bytes, result: Mapping[str, object], folder: Path) -> None:
    """Write the result, the project file, and each boundary as a layer named by its key."""
    (folder / RESULT).write_bytes(to_json(dict(result)).encode())
    (folder / PROJECT).write_bytes(text)
    layers = {
        key: GeoDataFrame({"name": [area.name]}, geometry=[area.outline], crs=area.crs)
        for key, area in inputs.boundaries().items()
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
    """Yield a GeoPackage's bytes. Opened in place, SQLite could leave files in the record."""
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


def settings_of(project: Project) -> dict[str, Any]:
    """Return every setting that affects a figure. A changed map is a restatement instead."""
    layers, baseline, leakage = project.layers, project.baseline, project.leakage
    settings = project.settings() | {
        "indicators": sorted(baseline.indicators if baseline else ()),
        EXCLUSIONS: len(baseline.exclude or ()) if baseline else 0,
        "displaced_activities": [
            activity.model_dump(include={"area_ha", "share"}, exclude_none=True)
            for activity in leakage.displaced_activities
        ],
        "pre_submission": [activity.since for activity in leakage.pre_submission],
    }
    for name in ("agb_se", "land_cover", "woody_mask"):
        layer = getattr(layers, name, None)
        settings[name] = "a map" if isinstance(layer, tuple | dict) else layer
    return dict(json.loads(json.dumps(settings)))  # as it will read back


def differences(inputs: Inputs, records: Sequence[Record]) -> list[str]:
    """Return a phrase for each change to the project that needs an amendment.

    Further exclusions, hosting areas and loss events need none, since the standard expects them.
    """
    if not records:
        return []
    agreed = next(record for record in reversed(records) if record.kind != "cycle")
    today = inputs.boundaries()
    return [
        *_in_settings(records[-1].manifest["settings"], settings_of(inputs.project)),
        *_in_boundaries(read_boundaries(agreed), today),
        *_in_hosting_areas(read_boundaries(records[-1]), today),
    ]


def _in_settings(recorded: Mapping[str, Any], today: Mapping[str, Any]) -> Iterator[str]:
    """Yield the settings that differ. One that the record lacks, being newer, is not compared."""
    for key, before in recorded.items():
        now = today.get(key)
        differs = now < before if key == EXCLUSIONS else now != before
        if differs:
            yield f"{key} was {_shown(before)} and is now {_shown(now)}"


def _shown(value: object) -> str:
    return "not given" if value in (None, []) else str(value)


def _in_boundaries(
    recorded: Mapping[str, Boundary], today: Mapping[str, Boundary]
) -> Iterator[str]:
    for key in dict.fromkeys([*recorded, *today]):
        if HOSTING in key or EVENTS in key:
            continue
        if key not in recorded or key not in today:
            yield f"the boundary {key} was {'added' if key in today else 'removed'}"
            continue
        before, now = recorded[key], today[key]
        if before.crs == now.crs and before.outline.equals_exact(now.outline):
            continue
        shared_ha = overlap_ha(before, now)
        added_ha, removed_ha = (max(0.0, area.area_ha - shared_ha) for area in (now, before))
        if added_ha + removed_ha > SLIVER_HA + REPROJECTION * shared_ha:
            yield (
                f"the boundary {key} has changed: {added_ha:,.2f} ha added and "
                f"{removed_ha:,.2f} ha removed"
            )


def _in_hosting_areas(
    recorded: Mapping[str, Boundary], today: Mapping[str, Boundary]
) -> Iterator[str]:
    before, now = ([a for key, a in areas.items() if HOSTING in key] for areas in (recorded, today))
    if before:
        lost_ha = merge(before).area_ha - (overlap_ha(merge(before), merge(now)) if now else 0)
        if lost_ha > SLIVER_HA:
            yield f"{hectares(lost_ha)} was removed from the hosting areas (leakage.hosting_areas)"
