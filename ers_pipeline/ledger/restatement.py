"""Noticing that a provider has recomputed the maps of a recorded year."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from ers_pipeline.io.files import sha256_of
from ers_pipeline.io.layers import PATTERN
from ers_pipeline.io.maps import Maps
from ers_pipeline.io.raster import Raster
from ers_pipeline.ledger.contents import read_picks
from ers_pipeline.ledger.records import Record
from ers_pipeline.workflows.context import Context

LAYERS = ("agb", "agb_se", "woody_mask", "land_cover")


@dataclass(frozen=True)
class Restatement:
    """`is_new` until a later record has been made with these maps."""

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
            f"{self.today_tco2e - self.recorded_tco2e:+,.1f}. The record stays as it is, and the "
            "next cycle counts from year 0 on today's maps."
        )


def fingerprint(maps: Maps) -> dict[str, Any]:
    """What each layer holds and how it is read, whatever its files are called."""
    layers = {name: getattr(maps, name) for name in LAYERS}
    return {
        name: _of_raster(layer) if isinstance(layer, Raster) else layer
        for name, layer in layers.items()
    }


def restatements(context: Context, records: Sequence[Record]) -> list[Restatement]:
    measured = [record for record in records if record.kind != "amendment"]
    found = []
    for record in measured:
        year = record.year
        if year not in (context.project.start_year, *context.years):
            continue  # a start year that has been amended
        today, recorded = fingerprint(context.maps(year)), record.manifest["maps"][str(year)]
        if changed := [name for name in LAYERS if today[name] != recorded[name]]:
            then, now = _stock_in(record), context.stock(year).to_dict()
            if _has_all_years(context) and all(then[k] == now[k] for k in then if "tco2e" in k):
                continue  # The file has changed by gaining a year.
            is_new = today != measured[-1].manifest["maps"].get(str(year))
            layers = tuple(_named(context.maps(year), name) for name in changed)
            found.append(Restatement(year, layers, then["stock_tco2e"], now["stock_tco2e"], is_new))
    return found


def unpaid_baseline_tco2e(context: Context, records: Sequence[Record]) -> float:
    """By how much the recorded cycles' baselines are higher on today's inputs, and at least 0.

    A cycle catches up with growth that new maps, or new land, show in earlier cycles. The
    controls' growth over the same years has to come off it.
    """
    cycles = [record for record in records if record.kind == "cycle"]
    is_amended = any(record.kind == "amendment" for record in records)
    is_restated = any(
        fingerprint(context.maps(int(year))) != recorded
        for record in cycles
        for year, recorded in record.manifest["maps"].items()
        if not is_amended
    )
    if not (context.has_baseline and (is_amended or is_restated)):
        return 0.0
    study, start, unpaid_tco2e = context.study, context.project.start_year, 0.0
    for record in cycles:
        plots = study.plots(start, record.year, read_picks(record))
        today_tco2e = study.change(plots, start, record.year).change_tco2e
        unpaid_tco2e += today_tco2e - record.cycle["baseline_tco2e"]
        start = record.year
    return max(0.0, round(unpaid_tco2e, 6))


def _stock_in(record: Record) -> dict[str, Any]:
    return dict((record.cycle if record.kind == "cycle" else record.result)["stock"])


def _has_all_years(context: Context) -> bool:
    agb = context.project.layers and context.project.layers.agb
    return isinstance(agb, tuple) and PATTERN not in str(agb[0].path)


def _named(maps: Maps, name: str) -> str:
    layer = getattr(maps, name)
    return layer.name if isinstance(layer, Raster) else name


def _of_raster(raster: Raster) -> dict[str, Any]:
    readings = {(t.variable or "", t.band, t.scale, t.offset, str(t.nodata)) for t in raster.tiles}
    return {
        "sha256": sorted(map(_hash_of, raster.files)),
        "read_as": [[*reading] for reading in sorted(readings)],
        "units": raster.units,
    }


def _hash_of(file: Path) -> str:
    state = file.stat()
    return _remembered(file.absolute(), (state.st_ino, state.st_ctime_ns, state.st_size))


@lru_cache(maxsize=4096)
def _remembered(file: Path, state: tuple[int, ...]) -> str:
    """A map serves many records, and may be large. Any write to it changes its state."""
    return sha256_of(file)
