"""Noticing that a provider has recomputed the maps of a recorded year."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from ers_pipeline.array_types import Geometries
from ers_pipeline.baseline.control_plots import Picks
from ers_pipeline.baseline.squares import on_squares
from ers_pipeline.engine.plan import placed
from ers_pipeline.geo.geodesy import transformer
from ers_pipeline.geo.polygons import move
from ers_pipeline.io.files import sha256_of
from ers_pipeline.io.raster.maps import Maps
from ers_pipeline.io.raster.raster import Raster
from ers_pipeline.ledger.contents import read_picks
from ers_pipeline.ledger.records import Record, only_cycles, with_stocks
from ers_pipeline.project.dynamic_baseline import DynamicBaseline
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.plausibility import MATURE_T_HA, MapComparison
from ers_pipeline.project.stocks import Stocks

LAYERS = ("agb", "agb_se", "woody_mask", "land_cover")
PIXELS_AT_ONCE = 2**22

Fingerprint = Mapping[str, Any]
Windows = tuple[tuple[int, ...], ...]  # each a row, a column, a height and a width


def fingerprints(inputs: Inputs) -> dict[str, Fingerprint]:
    """Return, for each year whose maps have been opened, the hashes that identify each layer."""
    _, crs = on_squares(inputs.site)
    boxes = _land_in_use(inputs, crs)

    def of_layer(layer: object) -> object:
        if not isinstance(layer, Raster):
            return layer
        windows = _windows(placed(boxes, crs, layer.grid), layer)
        pixels = _pixels(layer, windows, _states(layer))
        return _of_files(layer) | {"windows": [*map(list, windows)], "pixels": pixels}

    return {
        str(year): {name: of_layer(getattr(maps, name)) for name in LAYERS}
        for year, maps in sorted(inputs.opened_maps.items())
    }


def changed_layers(maps: Maps, recorded: Fingerprint) -> list[str]:
    """Return the names of the layers that differ from their fingerprints.

    Saving a file again, or adding a year to it, is no change.
    """
    layers = {name: getattr(maps, name) for name in LAYERS}
    return [
        layer.name if isinstance(layer, Raster) else name
        for name, layer in layers.items()
        if not _is_same(layer, recorded[name])
    ]


def _is_same(layer: object, recorded: Any) -> bool:
    if not (isinstance(layer, Raster) and isinstance(recorded, dict)):
        return bool(layer == recorded)
    today = _of_files(layer)
    if today.items() <= recorded.items():
        return True
    is_alike = all(today[key] == recorded[key] for key in ("units", "place"))
    windows = tuple(map(tuple, recorded["windows"]))
    return is_alike and _pixels(layer, windows, _states(layer)) == recorded["pixels"]


def _of_files(raster: Raster) -> dict[str, Any]:
    """Return the hashes of a raster's files, how they are read, and where the raster lies.

    Its place is given as the corners of its first pixel in degrees, since a CRS has many spellings.
    """
    grid, tiles = raster.grid, raster.tiles
    readings = {(t.variable or "", t.band, t.scale, t.offset, str(t.nodata)) for t in tiles}
    corners = grid.x(np.arange(2.0)), grid.y(np.arange(2.0))
    place = np.nan_to_num(transformer(grid.crs, grid.crs.geodetic_crs).transform(*corners))
    return {
        "sha256": sorted(map(_file_hash, raster.files, _states(raster))),
        "read_as": [*map(list, sorted(readings))],
        "units": raster.units,
        "place": [f"{angle:z.7f}" for angle in place.ravel()],
    }


def _land_in_use(inputs: Inputs, crs: CRS) -> Geometries:
    """Return boxes around every boundary, the belt and the search area."""
    project = inputs.project
    reach_km = max(project.leakage.belt_km, project.baseline.search_km if project.baseline else 0)
    boxes = []
    for key, area in inputs.boundaries().items():
        if key != "baseline.jurisdiction":
            parts = move(shapely.envelope(shapely.get_parts(area.outline)), area.crs, crs)
            margin_m = 100 + 1000 * reach_km * (key == "sites.restoration")
            bounds = shapely.bounds(parts) + np.array([-1, -1, 1, 1]) * margin_m
            boxes += list(shapely.box(*bounds.T))
    return np.asarray(shapely.envelope(shapely.get_parts(shapely.union_all(boxes))))


def _windows(boxes: Geometries, raster: Raster) -> Windows:
    grid = raster.grid
    west, south, east, north = shapely.bounds(boxes).T
    first = np.floor([grid.rows(north), grid.columns(west)]).T.clip(0, grid.shape)
    last = np.ceil([grid.rows(south), grid.columns(east)]).T.clip(0, grid.shape)
    windows = np.hstack([first, last - first]).astype(int)
    return tuple(sorted(map(tuple, windows[windows[:, 2:].all(axis=1)].tolist())))


def _states(raster: Raster) -> tuple[tuple[int, ...], ...]:
    """Return a value for each of a raster's files that changes whenever the file is written."""
    states = (file.stat() for file in raster.files)
    return tuple((state.st_ino, state.st_ctime_ns, state.st_size) for state in states)


@lru_cache(maxsize=4096)
def _file_hash(file: Path, state: tuple[int, ...]) -> str:
    """Return a file's SHA-256. As in `_pixels`, the state serves only as a key of the cache."""
    return sha256_of(file)


@lru_cache(maxsize=256)
def _pixels(raster: Raster, windows: Windows, states: object) -> str:
    """Return the SHA-256 of the values by rows, as 32-bit floats with nodata as minus infinity."""
    digest = hashlib.sha256()
    for row, column, height, width in windows:
        step = max(1, PIXELS_AT_ONCE // width)
        for top in range(row, row + height, step):
            strip = raster.grid.window(top, column, min(step, row + height - top), width)
            with np.errstate(over="ignore"):
                values = raster.read(strip, narrow=True).astype("<f4", order="C")
            values[np.isnan(values)] = -np.inf
            digest.update(values.data)
    return digest.hexdigest()


@dataclass(frozen=True)
class Restatement:
    """A recorded year whose maps have changed. It `is_new` until a record is made on them."""

    year: int
    layers: tuple[str, ...]
    recorded_tco2e: float
    today_tco2e: float
    is_new: bool

    def __str__(self) -> str:
        return (
            f"The maps of {self.year} were restated since they were recorded "
            f"({', '.join(self.layers)}). The site's stock in that year is now "
            f"{self.today_tco2e:,.1f} tCO2e, a difference of "
            f"{self.today_tco2e - self.recorded_tco2e:+z,.1f}. The record stays as it is, and the "
            "next cycle counts from year 0 on today's maps."
        )


def restatements(
    stocks: Stocks, records: Sequence[Record], findings: Findings
) -> list[Restatement]:
    inputs = stocks.inputs
    measured = with_stocks(records)
    found = []
    for record in measured:
        year = record.year
        if year not in (inputs.year_0, *inputs.years):
            continue  # a start year that has been amended
        maps = inputs.maps(year)
        if layers := changed_layers(maps, record.manifest["maps"][str(year)]):
            latest = measured[-1].manifest["maps"].get(str(year))
            is_new = not latest or bool(changed_layers(maps, latest))
            then_tco2e = record.stock["stock_tco2e"]
            now_tco2e = findings.note(stocks.site(year)).stock_tco2e
            found.append(Restatement(year, tuple(layers), then_tco2e, now_tco2e, is_new))
    return found


def is_restated(inputs: Inputs, year: int, records: Sequence[Record]) -> bool:
    """Return whether a year's maps differ from the newest that a cycle or certification used."""
    known = (record.manifest["maps"].get(str(year)) for record in reversed(with_stocks(records)))
    newest = next(filter(None, known), None)
    return newest is not None and bool(changed_layers(inputs.maps(year), newest))


def year_0_beside_certified(stocks: Stocks, records: Sequence[Record]) -> Iterator[MapComparison]:
    """Yield the reference site's AGB on today's map of year 0, over that which was certified.

    If every year's map is restated in another unit, this is the only comparison that shows it.
    """
    inputs, certified = stocks.inputs, records[0].result.get("certification")
    if certified and inputs.project.sites.reference:
        recorded_t_ha = certified["reference"]["woody_agb_t"] / certified["reference"]["area_ha"]
        if recorded_t_ha > MATURE_T_HA:
            today = stocks.measure(
                inputs.boundary("sites.reference"), inputs.year_0, woody_only=True
            )
            ratio = today.woody_agb_t / today.area_ha / recorded_t_ha
            yield MapComparison(inputs.year_0, "the map that was certified", ratio)


def baselines_today(
    controls: DynamicBaseline | None,
    records: Sequence[Record],
    findings: Findings,
    picks: Mapping[int, Picks] | None = None,
) -> dict[int, float]:
    """Return Eq. 19 of each recorded cycle on today's inputs, or nothing if those are unchanged.

    `picks` take the place of the recorded ones, by the year in which their cycle ends.
    """
    if not (controls and (picks or _has_moved(controls.inputs, records))):
        return {}
    start, found = controls.inputs.year_0, {}
    for record in only_cycles(records):
        own = picks[record.year] if picks else read_picks(record)
        plots = controls.plots(start, record.year, findings, own)
        found[record.year] = controls.change(plots, start, record.year, findings).change_tco2e
        start = record.year
    return found


def picks_of_year_0(
    controls: DynamicBaseline | None, records: Sequence[Record], findings: Findings
) -> dict[int, Picks]:
    """Return the picks that each recorded cycle would have had on the indicators of year 0.

    Cycles of format 1 read indicators that are given by year at their own start, and so may have
    replaced just the plots that regrew. If none can have done so, the result is empty.
    """
    cycles = only_cycles(records)
    if not controls or not any(
        record.format_version == 1
        and record.cycle["replaced_plots"]
        and controls.has_later_indicators(record.cycle["opening"]["year"])
        for record in cycles
    ):
        return {}
    start, picks, found = controls.inputs.year_0, read_picks(records[0]), {}
    for record in cycles:
        found[record.year] = picks = controls.plots(start, record.year, findings, picks).picks
        start = record.year
    return found


def _has_moved(inputs: Inputs, records: Sequence[Record]) -> bool:
    return any(record.kind == "amendment" for record in records) or any(
        changed_layers(inputs.maps(year), record.manifest["maps"][str(year)])
        for record in only_cycles(records)
        for year in (record.cycle["opening"]["year"], record.year)
    )
