"""The files in a record, and how today's project differs from the recorded one."""

import json
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import numpy as np
import pyogrio
from geopandas import GeoDataFrame
from pydantic import BaseModel

from ers_pipeline.baseline.control_plots import Picks
from ers_pipeline.geo.geodesy import local_crs
from ers_pipeline.geo.polygons import move
from ers_pipeline.io.references import FileReference, VectorFile, files_in
from ers_pipeline.io.table import TableFile
from ers_pipeline.io.vector.boundary import SLIVER_HA, Boundary, from_shape, merge, overlap_ha
from ers_pipeline.ledger.land import REPROJECTION
from ers_pipeline.ledger.records import RESULT, Record
from ers_pipeline.project.inputs import HOSTING, Inputs
from ers_pipeline.project.schema import Project
from ers_pipeline.render.files import to_json
from ers_pipeline.render.tables import setting
from ers_pipeline.render.vector_files import write_geopackage
from ers_pipeline.stages.quality import hectares
from ers_pipeline.validation import spelled

PROJECT = "project.yaml"
BOUNDARIES = "boundaries.gpkg"
PICKS = "picks.csv"
PLOTS = "control_plots.gpkg"

EVENTS, EXCLUSIONS = ".loss_events", "exclusions"


def write_basis(
    result: Mapping[str, object], text: bytes, boundaries: Mapping[str, Boundary], folder: Path
) -> None:
    """Write the result, the project file, and each boundary as a layer named by its key."""
    (folder / RESULT).write_bytes(to_json(dict(result)).encode())
    (folder / PROJECT).write_bytes(text)
    layers = {
        key: GeoDataFrame({"name": [area.name]}, geometry=[area.outline], crs=area.crs)
        for key, area in boundaries.items()
    }
    write_geopackage(layers, folder / BOUNDARIES)


def read_boundaries(record: Record) -> dict[str, Boundary]:
    with _reading(record, BOUNDARIES) as content:
        keys = pyogrio.list_layers(content)[:, 0]
        frames = {key: pyogrio.read_dataframe(content, layer=key) for key in keys}
    return {key: from_shape(f["name"][0], f.geometry[0], f.crs) for key, f in frames.items()}


def write_credited_land(lands: Mapping[str, Boundary], key: str, folder: Path) -> None:
    """Write the boundaries, by name, of the land that the standard with this key credits."""
    if first := next(iter(lands.values()), None):
        crs = local_crs(np.array([first.outline]), first.crs)
        shapes = [move(np.array([land.outline]), land.crs, crs)[0] for land in lands.values()]
        frame = GeoDataFrame({"name": list(lands)}, geometry=shapes, crs=crs)
        write_geopackage({key: frame}, folder / f"{key}_land.gpkg")


def read_credited_land(record: Record, key: str) -> dict[str, Boundary]:
    if (file := f"{key}_land.gpkg") not in record.manifest["files"]:
        return {}
    with _reading(record, file) as content:
        frame = pyogrio.read_dataframe(content)
    rows = zip(frame["name"], frame.geometry, strict=True)
    return {name: from_shape(name, shape, frame.crs) for name, shape in rows}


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
        EXCLUSIONS: len(baseline.excluded_files) if baseline else 0,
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


def section_settings(project: Project, keys: Iterable[str]) -> dict[str, Any]:
    """Return the sections of some standards in JSON form, with the words "a file" for each file."""
    return {key: _plain(project.sections.get(key)) for key in keys}


def boundaries_of(inputs: Inputs, keys: Iterable[str]) -> dict[str, Boundary]:
    """Return the shared boundaries, and each `area` in the sections of some standards.

    One that is open data and has not been fetched is left out.
    """
    named, sections = inputs.project.boundaries(), inputs.project.sections
    for key in filter(sections.__contains__, keys):
        for inner, files in files_in(sections[key], (key,)):
            if inner[-1] == "area":
                named[spelled(inner)] = cast(tuple[VectorFile, ...], files)
    local = {key: files for key, files in named.items() if not any(f.remote for f in files)}
    return {key: inputs.boundary(key, files) for key, files in local.items()}


def tables_in(settings: object) -> Iterator[TableFile]:
    """Yield every table that some settings name, including those that another table's keys do."""
    if isinstance(settings, TableFile):
        yield settings
    for part in _parts(settings).values():
        yield from tables_in(part)


def _parts(value: Any) -> dict[Any, Any]:
    if isinstance(value, tuple):
        return dict(enumerate(value))
    return dict(value) if isinstance(value, BaseModel | dict) else {}


def _plain(value: Any) -> Any:
    if isinstance(value[0] if isinstance(value, tuple) and value else value, FileReference):
        return "a file"
    if isinstance(value, BaseModel | dict):
        return {str(key): _plain(part) for key, part in _parts(value).items()}
    return [_plain(part) for part in value] if isinstance(value, tuple) else value


def differences(inputs: Inputs, records: Sequence[Record], through: Mapping[str, int]) -> list[str]:
    """Return a phrase for each change to the project that needs an amendment.

    `through` has the last recorded year of each standard with a section in the ledger, by its key.
    What such a section gives for later years is free to change. So are further exclusions, hosting
    areas and loss events, since ERS M001 expects them.
    """
    if not records:
        return []
    last = records[-1]
    agreed = next(r for r in reversed(records) if r.kind in ("certification", "amendment"))
    today, newest = boundaries_of(inputs, through), read_boundaries(last)
    recorded = newest | read_boundaries(agreed)
    for unfetched in inputs.project.boundaries().keys() - today.keys():
        recorded.pop(unfetched, None)
    found = [*_in_settings(last.manifest["settings"], settings_of(inputs.project))]
    for key, section in section_settings(inputs.project, through).items():
        before = _until(last.manifest["sections"][key], through[key])
        found += _in_section(before, _until(section, through[key]), key)
    return [*found, *_in_boundaries(recorded, today), *_in_hosting_areas(newest, today)]


def _until(value: Any, year: int) -> Any:
    """Return a section's settings without all that is dated after a year.

    >>> _until({"fires": [{"year": 2021}, {"year": 2023}], "agb": {"2020": 0, "2024": 9}}, 2022)
    {'fires': [{'year': 2021}], 'agb': {'2020': 0}}
    """
    if isinstance(value, list):
        dated = [(isinstance(item, dict) and item.get("year")) or 0 for item in value]
        return [_until(item, year) for item, own in zip(value, dated, strict=True) if own <= year]
    if isinstance(value, dict):
        kept = (key for key in value if not (key.isdigit() and int(key) > year))
        return {key: _until(value[key], year) for key in kept} or None
    return value


def _in_section(recorded: Any, today: Any, key: str) -> Iterator[str]:
    """Yield the differences under one key. A key that the record lacks, being newer, is none."""
    if _has_keys(recorded) and _has_keys(today):
        for name, before in recorded.items():
            yield from _in_section(before, today.get(name), f"{key}.{name}")
    elif isinstance(recorded, list) and isinstance(today, list) and len(recorded) == len(today):
        for index, before in enumerate(recorded):
            yield from _in_section(before, today[index], f"{key}[{index}]")
    elif recorded != today:
        yield f"{key} was {_summary(recorded)} and is now {_summary(today)}"


def _has_keys(value: object) -> bool:
    """Return whether a value is a group of settings, and not a mapping by year or by age."""
    return isinstance(value, dict) and not any(key.isdigit() for key in value)


def _summary(value: Any) -> str:
    """Return a setting in few words. A group goes by its name and area, if it has them.

    >>> _summary([{"name": "teak", "area_ha": 60.0, "bef": 1.3}, {"name": None}])
    '[teak (60 ha), one with no name]'
    """
    if isinstance(value, list):
        return f"[{', '.join(map(_summary, value))}]"
    if not _has_keys(value):
        return setting(value)
    name = value.get("name") or ("one with no name" if "name" in value else "given")
    return f"{name} ({value['area_ha']:,g} ha)" if value.get("area_ha") else name


def _in_settings(recorded: Mapping[str, Any], today: Mapping[str, Any]) -> Iterator[str]:
    """Yield the settings that differ. Those that format 1 lacks are compared with the default."""
    implied = {"safeguards": True} | ({"context": False} if "neighbours" in recorded else {})
    for key, before in {**implied, **recorded}.items():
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
