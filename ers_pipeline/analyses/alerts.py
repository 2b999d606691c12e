"""The monthly check of ERS M001 Appendix 3: forest loss on and around the site."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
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

_OneMap = str | os.PathLike[str] | Mapping[str, Any]
LossMap = _OneMap | Sequence[_OneMap]

DECODERS = {"hansen": forest_loss.hansen, "gfw": forest_loss.gfw}
ALMOST_ALL = 1 - 1e-9
# In the name of a map whose pixels can alert more than once.
ALERTS_AGAIN = re.compile(r"dist[\W_]*alert", re.IGNORECASE)
GFW_VERSION = re.compile(r"(?<![a-z])v(20\d{6})(?!\d)")  # which is the day of its publication
YEARS_BACK = 10  # how far before year 0 a biomass map is looked for
ANY_GAP = 1 - 1e-9  # Each patch is held to `max_gap` by itself, and not all of them together.


@dataclass(frozen=True)
class Alerts(Tabled):
    """The patches of forest loss that `alerts` found.

    Attributes
    ----------
    since : datetime.date
        The first day that was searched.
    min_ha : float
        The smallest patch that is listed, in hectares over all zones together.
    patches : geopandas.GeoDataFrame
        A row for each patch in each zone that it reaches, in WGS 84. The columns are `patch`,
        `source`, `zone`, `year`, `date`, `last_date`, `confidence`, `area_ha`, `carbon_tco2e`
        and `carbon_year`.
    warnings : tuple of str
        What the maps cannot show, and any doubts about the inputs.
    stale : bool
        True if recent loss may be missing: GFW could not be asked for its latest alerts, or the
        map ends before `since`. Where both maps are given, only GFW's is judged.

    Examples
    --------
    On a synthetic map in which all the land was lost in 2023, each zone holds one patch.

    >>> import pathlib, tempfile, rioxarray, ers_pipeline as ers
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> project = ers.write_demo(folder)
    >>> loss = rioxarray.open_rasterio(folder / "agb_2020.tif").load()
    >>> loss[:] = 23
    >>> loss.rio.to_raster(folder / "loss.tif")
    >>> found = ers.alerts(project, "2023-01-01", hansen=folder / "loss.tif")
    >>> found.to_frame()["patches"].to_dict()
    {('hansen', 'belt', 2023): 1, ('hansen', 'hosting', 2023): 1, ('hansen', 'site', 2023): 1}
    >>> found.stale
    False
    """

    since: date
    min_ha: float
    patches: GeoDataFrame = field(repr=False)
    warnings: tuple[str, ...]
    stale: bool = False

    PLOTTED = ("area_ha",)

    def to_frame(self) -> pd.DataFrame:
        """Return the number of patches and their area, by source, zone and year."""
        by_year = pd.DataFrame(self.patches).groupby(["source", "zone", "year"])
        return by_year.agg(patches=("patch", "size"), area_ha=("area_ha", "sum"))

    def to_dict(self) -> dict[str, Any]:
        """Return what `ers alerts --json` prints."""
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
            "stale": self.stale,
        }


def alerts(
    project: ProjectSource,
    since: date | str,
    *,
    hansen: LossMap | None = None,
    gfw: LossMap | None = None,
    min_ha: float | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Alerts:
    """Return the patches of forest loss in a project's site, belt and hosting areas.

    `hansen`, `gfw` and `min_ha` replace the keys of the project file's `alerts` section.

    Parameters
    ----------
    project : str, os.PathLike or mapping
        The project file, or a dictionary with the same keys.
    since : datetime.date or str
        The first day to search, as a date, as "2025-01-31", or as days before today: "60d".
    hansen : str, os.PathLike, mapping or sequence, optional
        Hansen's loss years: a file, a URL, the name "hansen", a mapping of raster settings, or a
        list of tiles.
    gfw : str, os.PathLike, mapping or sequence, optional
        GFW's alerts, in the same forms. The names are "gfw_dist_alerts" and "gfw_alerts".
    min_ha : float, optional
        The smallest patch to list, in hectares. The default is 0.5.
    threads : int, optional
        The number of threads. The default is one for each core, up to 8.
    progress : callable, optional
        Called with the name of a task, the number of its parts that are done, and their total.

    Returns
    -------
    Alerts
        The patches, with their dates, areas and the carbon at stake.

    Raises
    ------
    InputError
        If no map of loss is given, or an input cannot be used.
    DownloadError
        If a map is neither cached nor can be downloaded.

    Examples
    --------
    A synthetic GFW map holds one alert of high confidence (3), 3,300 days after the end of 2014.

    >>> import pathlib, tempfile, rioxarray, ers_pipeline as ers
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> project = ers.write_demo(folder)
    >>> loss = rioxarray.open_rasterio(folder / "agb_2020.tif").load()
    >>> loss[:] = 0
    >>> loss[0, 228:233, 248:253] = 33_300
    >>> loss.rio.to_raster(folder / "gfw.tif")
    >>> found = ers.alerts(project, "2024-01-01", gfw=folder / "gfw.tif")
    >>> found.patches[["zone", "date", "confidence"]].values.tolist()
    [['site', '2024-01-13', 'high']]
    """
    since, loaded = _as_date(since), load_project(project)
    section = _section(loaded, hansen=hansen, gfw=gfw, min_ha=min_ha)
    local = open_alert_data(loaded.model_copy(update={"alerts": section}), progress)
    inputs = Inputs.of(local.project, progress, may_download=False)
    stocks = Stocks.of(inputs, threads, progress)
    findings = Findings([*inputs.open_data.warnings, *local.warnings])
    zones, crs = _zones(inputs, findings)
    found, has_ended = [], False
    for source in DECODERS:
        if files := getattr(local.project.alerts, source):
            with blame(f"alerts.{source}"):
                raster = open_raster(files)
                search = _search(source, raster, since, zones, crs, threads, findings)
            has_ended = _last_day(source, raster) < since  # GFW's comes last, so it decides.
            patches = _by_zone(source, search.patches, zones, crs)
            is_large = (
                patches.groupby("patch").area_ha.transform("sum") >= section.min_ha * ALMOST_ALL
            )
            found.append(_with_carbon(stocks, patches[is_large], findings))
    stale = has_ended or any(delivery.is_stale for delivery in local.deliveries)
    return Alerts(since, section.min_ha, _numbered(pd.concat(found)), findings.warnings, stale)


def _section(project: Project, **keys: object) -> AlertsSection:
    """Return the project's `alerts` section, with the keys that the caller gave in its place."""
    given = parse(AlertsSection, keys)
    section = (project.alerts or AlertsSection()).model_copy(
        update={key: getattr(given, key) for key in given.model_fields_set}
    )
    if not (section.hansen or section.gfw):
        raise InputError("alerts: there is no map of loss. Give `hansen` or `gfw`, as key or flag.")
    return section


def _as_date(since: date | str) -> date:
    """Return the day that a date, a year, a month or a number of days before today stands for."""
    text = str(since).strip()[:10] if isinstance(since, date) else str(since).strip()
    try:
        if days := re.fullmatch(r"(\d+) *d(ays?)?", text, re.IGNORECASE):
            return date.today() - timedelta(int(days[1]))
        day = date.fromisoformat(text + {4: "-01-01", 7: "-01"}.get(len(text), ""))
    except (ValueError, OverflowError):
        raise InputError(
            f"--since: {since} is no date. Write it like 2025-01-31, or 60d for 60 days ago."
        ) from None
    if day > date.today():
        raise InputError(f"--since: {day} is still to come, so nothing could be found.")
    return day


def _zones(inputs: Inputs, findings: Findings) -> tuple[dict[str, Geometry], CRS]:
    """Return the site, the hosting areas and the belt, and their CRS.

    The zones do not overlap: a hosting area in the belt counts as a hosting area.
    """
    for area in (inputs.site, *inputs.hosting_areas()):
        findings.warn(*area.warnings)
    site, crs = on_squares(inputs.site)
    hosts = [move(np.array([a.outline]), a.crs, crs)[0] for a in inputs.hosting_areas()]
    hosting = shapely.union_all([shapely.Polygon(), *hosts]) - site
    belt = leakage_belt(inputs.site, inputs.project.leakage.belt_km).outline - hosting
    return {"site": site, "hosting": hosting, "belt": belt}, crs


def _search(
    source: str,
    raster: Raster,
    since: date,
    zones: dict[str, Geometry],
    crs: CRS,
    threads: int | None,
    findings: Findings,
) -> forest_loss.Search:
    """Search all the zones for loss, and warn of the loss that the map cannot show."""

    def within(shape: Geometry) -> tuple[forest_loss.Search, float]:
        area = from_shape("the site and its belt", shape, crs)
        return forest_loss.find_patches(
            area, raster, DECODERS[source], since, threads
        ), area.area_ha

    search, area_ha = within(shapely.union_all(list(zones.values())))
    if search.unmapped_ha > ALMOST_ALL * area_ha - SLIVER_HA:
        raise InputError(f"{raster.name} has no data around the site. Give the right tile.")
    findings.warn(*raster.warnings)
    if search.unmapped_ha > SLIVER_HA:
        findings.warn(
            f"{raster.name} has no data on {hectares(search.unmapped_ha)} of the site, the belt "
            "and the hosting areas. A loss there is not seen."
        )
    if search.lost_earlier_ha > SLIVER_HA and not ALERTS_AGAIN.search(raster.name):
        on_site_ha = within(zones["site"])[0].lost_earlier_ha
        findings.warn(
            f"{raster.name} keeps only a pixel's first loss. {hectares(search.lost_earlier_ha)} "
            f"of the site, the belt and the hosting areas ({hectares(on_site_ha)} of the site) "
            f"was lost before {since.year if source == 'hansen' else since} and cannot alert "
            "again, even if it was replanted. It can in `gfw: gfw_dist_alerts`."
        )
    if (last_day := _last_day(source, raster)) < since:
        end = f"in {last_day.year}" if source == "hansen" else f"on {last_day}"
        findings.warn(f"{raster.name} ends {end}, and cannot show a loss since {since}.")
    elif source == "hansen" and (since.month, since.day) != (1, 1):
        findings.warn(
            f"{raster.name} gives years, not days, so all the loss of {since.year} is listed."
        )
    return search


def _last_day(source: str, raster: Raster) -> date:
    """Return the last day that a map can show, as its files' names give it, or else today."""
    if source == "hansen" and raster.years:
        return date(max(raster.years), 12, 31)
    versions = GFW_VERSION.findall(" ".join(path.name for path in raster.files))
    with suppress(ValueError):
        return date.fromisoformat(min(versions))
    return date.today()


def _by_zone(
    source: str, found: GeoDataFrame, zones: dict[str, Geometry], crs: CRS
) -> GeoDataFrame:
    """Return a row for each patch's part in each zone, with its dates and its exact area."""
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


def _numbered(patches: GeoDataFrame) -> GeoDataFrame:
    """Return the patches in WGS 84, numbered from 1 by date and then by size."""
    table = patches.sort_values(["date", "area_ha"], ascending=[True, False], kind="stable")
    table["patch"] = table.groupby(["source", "patch"], sort=False).ngroup() + 1
    return move_frame(table.reset_index(drop=True), WGS84)


def _with_carbon(measured: Stocks, patches: GeoDataFrame, findings: Findings) -> GeoDataFrame:
    """Return the patches with their stock on the latest maps before the loss, where known."""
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
    """Return the latest year before this one that has biomass maps, if there is one."""
    earlier = range(year - 1, project.start_year - YEARS_BACK - 1, -1)
    arrived = (y for y in earlier if y == project.start_year or not awaited(project.layers, y))
    return next(arrived, None)


def alerts_summary(alerts: Alerts) -> Group:
    """Return the table that `ers alerts` prints."""
    heading = f"loss of {alerts.min_ha:g} ha or more since {alerts.since}"
    if alerts.patches.empty:
        doubt = ", but the maps are stale" if alerts.stale else ""
        return Group(text(f"No {heading}{doubt}."))
    table = figure_table("Zone", "source", "year", "patches", "ha", "tCO2e at stake")
    for (zone, source, year), patches in alerts.patches.groupby(["zone", "source", "year"]):
        carbon = patches.carbon_tco2e
        at_stake = f"{'over ' * carbon.hasnans}{carbon.sum():,.1f}" if carbon.count() else "no map"
        table.add_row(
            zone, source, str(year), str(len(patches)), f"{patches.area_ha.sum():,.2f}", at_stake
        )
    return Group(text(f"Forest {heading}", "bold"), table)
