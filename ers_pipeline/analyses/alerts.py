"""The monthly check of ERS M001 Appendix 3: forest loss on and around the site."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from pyproj import CRS
from rich.console import Group
from shapely import Geometry

from ers_pipeline.analyses import forest_loss
from ers_pipeline.baseline.squares import on_squares
from ers_pipeline.errors import InputError, blame
from ers_pipeline.geo.geodesy import M2_PER_HA, WGS84
from ers_pipeline.geo.polygons import move, move_frame, only_polygons
from ers_pipeline.io.raster.layers import awaited
from ers_pipeline.io.raster.opening import open_raster
from ers_pipeline.io.raster.raster import Raster
from ers_pipeline.io.vector.boundary import SLIVER_HA, from_shape
from ers_pipeline.pipeline.loading import ProjectSource, load_project
from ers_pipeline.project.belt import leakage_belt
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.inputs import Inputs
from ers_pipeline.project.open_data import open_alert_data
from ers_pipeline.project.schema import AlertsSection, Project
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.render.terminal import figure_table, text
from ers_pipeline.stages.display import Tabled
from ers_pipeline.stages.measure import Progress
from ers_pipeline.stages.quality import hectares
from ers_pipeline.validation import parse

DECODERS = {"hansen": forest_loss.hansen, "gfw": forest_loss.gfw}
ALMOST_ALL = 1 - 1e-9

YEARS_BACK = 10
ANY_GAP = 1 - 1e-9  # Each patch is held to `max_gap` by itself, and not all of them together.


@dataclass(frozen=True)
class Alerts(Tabled):
    """`patches` has a row for each patch in each zone that it reaches, in WGS 84."""

    since: date
    min_ha: float
    patches: GeoDataFrame = field(repr=False)
    warnings: tuple[str, ...]

    PLOTTED = ("area_ha",)

    def to_frame(self) -> pd.DataFrame:
        """The patches and their area, by source, zone and year."""
        by_year = pd.DataFrame(self.patches).groupby(["source", "zone", "year"])
        return by_year.agg(patches=("patch", "size"), area_ha=("area_ha", "sum"))

    def to_dict(self) -> dict[str, Any]:
        """What `ers alerts --json` prints."""
        table = pd.DataFrame(self.patches.drop(columns="geometry"))
        return {
            "since": self.since.isoformat(),
            "min_ha": self.min_ha,
            "totals": self.to_frame().reset_index().to_dict("records"),
            "patches": [
                {key: value for key, value in row.items() if not pd.isna(value)}
                for row in table.to_dict("records")
            ],
            "warnings": list(self.warnings),
        }


def alerts(
    project: ProjectSource,
    since: date | str,
    *,
    hansen: object = None,
    gfw: object = None,
    min_ha: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Alerts:
    """Patches of loss from a date on. The keywords replace those of the project's `alerts`."""
    since, loaded = _as_date(since), load_project(project)
    given = parse(AlertsSection, {"hansen": hansen, "gfw": gfw, "min_ha": min_ha})
    section = (loaded.alerts or AlertsSection()).model_copy(
        update={key: getattr(given, key) for key in given.model_fields_set}
    )
    if not (section.hansen or section.gfw):
        raise InputError("alerts: there is no map of loss. Give `hansen` or `gfw`, as key or flag.")
    local = open_alert_data(loaded.model_copy(update={"alerts": section}), progress)
    inputs = Inputs.of(local.project, progress, may_download=False)
    stocks = Stocks.of(inputs, threads, progress)
    findings = Findings([*inputs.open_data.warnings, *local.warnings])
    zones, crs = _zones(inputs, findings)
    found = []
    for source in DECODERS:
        if files := getattr(local.project.alerts, source):
            with blame(f"alerts.{source}"):
                patches = _patches(source, open_raster(files), since, zones, crs, threads, findings)
            whole_ha = patches.groupby("patch").area_ha.transform("sum")
            found.append(
                with_carbon(stocks, patches[whole_ha >= section.min_ha * ALMOST_ALL], findings)
            )
    table = pd.concat(found).sort_values(
        ["date", "area_ha"], ascending=[True, False], kind="stable"
    )
    table["patch"] = table.groupby(["source", "patch"], sort=False).ngroup() + 1
    warnings = findings.warnings
    return Alerts(since, section.min_ha, move_frame(table.reset_index(drop=True), WGS84), warnings)


def _as_date(since: date | str) -> date:
    text = str(since).strip()[:10] if isinstance(since, date) else str(since).strip()
    try:
        day = date.fromisoformat(text + {4: "-01-01", 7: "-01"}.get(len(text), ""))
    except ValueError:
        raise InputError(f"--since: {since} is no date. Write it like 2025-01-31.") from None
    if day > date.today():
        raise InputError(f"--since: {day} is still to come, so nothing could be found.")
    return day


def _zones(inputs: Inputs, findings: Findings) -> tuple[dict[str, Geometry], CRS]:
    """They do not overlap: a hosting area in the belt counts as a hosting area."""
    for area in (inputs.site, *inputs.hosting_areas()):
        findings.warn(*area.warnings)
    site, crs = on_squares(inputs.site)
    hosts = [move(np.array([a.outline]), a.crs, crs)[0] for a in inputs.hosting_areas()]
    hosting = shapely.union_all([shapely.Polygon(), *hosts]) - site
    belt = leakage_belt(inputs.site, inputs.project.leakage.belt_km).outline - hosting
    return {"site": site, "hosting": hosting, "belt": belt}, crs


def _patches(
    source: str,
    raster: Raster,
    since: date,
    zones: dict[str, Geometry],
    crs: CRS,
    threads: int | None,
    findings: Findings,
) -> GeoDataFrame:
    area = from_shape("the site and its belt", shapely.union_all(list(zones.values())), crs)
    found, unmapped_ha = forest_loss.find_patches(area, raster, DECODERS[source], since, threads)
    if unmapped_ha > ALMOST_ALL * area.area_ha - SLIVER_HA:
        raise InputError(f"{raster.name} has no data around the site. Give the right tile.")
    findings.warn(*raster.warnings, *_blind_spots(source, raster, since, unmapped_ha))
    first, last = ([date.fromordinal(int(day)) for day in found[end]] for end in ("first", "last"))
    columns = {
        "patch": np.arange(len(found)),
        "source": source,
        "zone": "",
        "year": np.array([day.year for day in first], int),
        "date": pd.array([day.isoformat() for day in first], "string"),
        "last_date": pd.array([day.isoformat() for day in last], "string"),
        "confidence": found.confidence.map(forest_loss.CONFIDENCE).astype("string").array,
    }
    shapes, parts = shapely.make_valid(found.geometry.to_crs(crs).to_numpy()), []
    for name, zone in zones.items():
        shapely.prepare(zone)
        inside = shapes.copy()
        inside[~shapely.intersects(zone, shapes)] = None
        is_cut = ~shapely.contains_properly(zone, inside)
        inside[is_cut] = shapely.intersection(inside[is_cut], zone)
        part = GeoDataFrame(columns | {"zone": name}, geometry=only_polygons(inside), crs=crs)
        parts.append(part.assign(area_ha=part.area / M2_PER_HA)[part.area > 1e-3])
    return pd.concat(parts, ignore_index=True)


def _blind_spots(source: str, raster: Raster, since: date, unmapped_ha: float) -> Iterator[str]:
    if unmapped_ha > SLIVER_HA:
        yield (
            f"{raster.name} has no data on {hectares(unmapped_ha)} of the site, the belt and the "
            "hosting areas. A loss there is not seen."
        )
    if source == "hansen" and max(raster.years, default=since.year) < since.year:
        yield f"{raster.name} ends in {max(raster.years)}, and cannot show a loss since {since}."
    elif source == "hansen" and (since.month, since.day) != (1, 1):
        yield f"{raster.name} gives years, not days, so all the loss of {since.year} is listed."


def with_carbon(measured: Stocks, patches: GeoDataFrame, findings: Findings) -> GeoDataFrame:
    """The stock on the latest maps before each loss, where they cover the patch."""
    patches = patches.assign(
        carbon_tco2e=np.nan, carbon_year=pd.array([None] * len(patches), "Int64")
    )
    inputs = measured.inputs
    if inputs.project.layers is None:
        return patches
    max_gap = inputs.project.parameters.max_gap
    lenient = inputs.project.parameters.model_copy(update={"max_gap": ANY_GAP})
    calculator = replace(measured.calculator, parameters=lenient)
    map_years = patches.year.map(
        {year: _map_before(inputs.project, year) for year in set(patches.year)}
    )
    for year, shapes in patches.geometry.groupby(map_years):
        area = from_shape("the patches", shapes.union_all(), patches.crs)
        try:
            maps = inputs.maps(int(year))
            stocks = calculator.measure(area, maps, shapes.to_dict()).parcels
        except InputError as error:
            findings.warn(f"The carbon at stake in {year:.0f} is not known: {error}")
            continue
        for stock in (stock for stock in stocks if stock.gap_ha <= max_gap * stock.area_ha):
            patches.loc[stock.id, ["carbon_tco2e", "carbon_year"]] = stock.stock_tco2e, maps.year
    return patches


def _map_before(project: Project, year: int) -> int | None:
    earlier = range(year - 1, project.start_year - YEARS_BACK - 1, -1)
    arrived = (y for y in earlier if y == project.start_year or not awaited(project.layers, y))
    return next(arrived, None)


def alerts_summary(alerts: Alerts) -> Group:
    heading = f"loss of {alerts.min_ha:g} ha or more since {alerts.since}"
    if alerts.patches.empty:
        return Group(text(f"No {heading}."))
    table = figure_table("Zone", "source", "year", "patches", "ha", "tCO2e at stake")
    for (zone, source, year), patches in alerts.patches.groupby(["zone", "source", "year"]):
        carbon = patches.carbon_tco2e
        at_stake = f"{'over ' * carbon.hasnans}{carbon.sum():,.1f}" if carbon.count() else "no map"
        table.add_row(
            zone, source, str(year), str(len(patches)), f"{patches.area_ha.sum():,.2f}", at_stake
        )
    return Group(text(f"Forest {heading}", "bold"), table)
