"""The baseline's error in placebos on real land, beside a regional mean's.

Only Khao Yai has real biomass. In Neiba and Guadeloupe it is a stand-in: real forest cover, which
falls to nothing where forest was really lost. Those scenes therefore test loss, and not regrowth.
The sites are ours, and no real projects.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas
import numpy as np
import pandas as pd
import rasterio
import shapely
from scipy import ndimage

import ers_pipeline as ers

DATA = Path(__file__).parents[2] / "shared/data"
FOREST_T_HA, SITE_PIXELS = 150.0, 45
SITES = 100  # in each scene, as far as they fit; with 30, a scene's figures are rough
LEAST_CUT, LEAST_COVERAGE, MOST_HALF_WIDTH = 0.25, 0.92, 2.6

# Each scene's site lies within a box of longitudes and latitudes.
NEIBA = {"west": (-71.78, 18.6, -71.6, 18.68), "east": (-71.55, 18.6, -71.36, 18.68)}
GUADELOUPE = {
    "Basse-Terre": (-61.78, 16.0, -61.6, 16.3),
    "Grande-Terre": (-61.5, 16.23, -61.3, 16.45),
    "Marie-Galante": (-61.3, 15.89, -61.22, 15.98),
}


def neiba(data: Path, folder: Path) -> Iterator[tuple[str, dict]]:
    """Yield four scenes in which Hansen's tree cover of 2000 stands until its year of loss."""
    hansen = str(data / "Hansen_GFC-2020-v1.8_{}_20N_080W.tif")
    with rasterio.open(hansen.format("treecover2000")) as cover:
        profile, agb = cover.profile, cover.read(1, masked=True) * (FOREST_T_HA / 100)
    with rasterio.open(hansen.format("lossyear")) as loss:
        lost = loss.read(1)
    maps = {y: agb * ((lost == 0) | (lost > y - 2000)) for y in range(2000, 2021, 5)}
    indicators = {"elevation": data / "srtm_22_09.tif", "clay": data / "clay_0-5cm_mean.tif"}
    _write(maps, profile, folder)
    for name, box in NEIBA.items():
        for start in (2010, 2015):
            site = _broken_forest(maps[start], profile, box)
            yield f"Neiba {name}, {start}", _project(folder, site, start, start + 5, indicators)


def guadeloupe(data: Path, folder: Path) -> Iterator[tuple[str, dict]]:
    """Yield three scenes. The codes 1 and 2 are forest lost in two decades, and 3 is forest."""
    with rasterio.open(data / "fcc123.tif") as file:
        profile, codes = file.profile, file.read(1)
    maps = {2000 + 10 * n: np.ma.array(FOREST_T_HA * (codes > n)) for n in range(3)}
    indicators = {"elevation": data / "altitude.tif", "roads": data / "roads_PROJ.shp"}
    limits = {"jurisdiction": data / "ctry_PROJ.shp", "exclude": data / "pa_PROJ.shp"}
    _write(maps, profile, folder)
    for name, box in GUADELOUPE.items():
        project = _project(folder, _broken_forest(maps[2010], profile, box), 2010, 2020, indicators)
        project["baseline"] |= limits
        yield f"{name}, 2010", project


def khao_yai(data: Path, folder: Path) -> Iterator[tuple[str, dict]]:
    """Yield the scene with lidar biomass, which has no map before year 0."""
    baseline = {"search_km": 10, "indicators": {"agb": data / "agb_2017.tif"}}
    keys = {"leakage": {"belt_km": 0.2}, "baseline": baseline}
    yield "Khao Yai, 2017", ers.read_project(data / "project.yaml") | keys


def _write(maps: dict, profile: dict, folder: Path) -> None:
    profile = profile | {"dtype": "float32", "nodata": np.nan, "compress": "deflate"}
    for year, agb in maps.items():
        with rasterio.open(folder / f"agb_{year}.tif", "w", **profile) as file:
            file.write(agb.astype("float32").filled(np.nan), 1)


def _broken_forest(agb: np.ma.MaskedArray, profile: dict, box: tuple) -> geopandas.GeoDataFrame:
    """Return the square of about 160 ha within a box that is nearest to half forest in year 0."""
    place, crs = profile["transform"], profile["crs"]
    bounds = geopandas.GeoSeries([shapely.box(*box)], crs=4326).to_crs(crs).total_bounds
    window = rasterio.windows.from_bounds(*bounds, place).round_offsets().round_lengths()
    share = ndimage.uniform_filter(agb.filled(0) / FOREST_T_HA, SITE_PIXELS)[window.toslices()]
    row, column = np.unravel_index(np.abs(share - 0.5).argmin(), share.shape)
    centre = shapely.Point(place * (column + window.col_off, row + window.row_off))
    site = centre.buffer(SITE_PIXELS / 2 * place.a, cap_style="square")
    return geopandas.GeoDataFrame(geometry=[site], crs=crs)


def _project(folder: Path, site: object, start: int, end: int, indicators: dict) -> dict:
    return {
        "start_year": start,
        "sites": {"restoration": site},
        "layers": {"agb": folder / "agb_{year}.tif", "agb_se": "15%", "land_cover": "bare"},
        "parameters": {"root_shoot": 0.24},
        "leakage": {"belt_km": 1},
        "baseline": {"search_km": 20, "indicators": indicators},
        "verification": {"years": [end]},
    }


def scores(project: dict, context: bool) -> dict[str, float]:
    """Return the cut in error, the coverage, and the half-width in the regional mean's errors."""
    baseline = project["baseline"] | {"context": context}
    found = ers.placebo(project | {"baseline": baseline}, sites=SITES)
    matched, regional_error = found.matched, found.regional.mae_tco2e_ha
    return {
        "sites": found.sites,
        "cut": 1 - matched.mae_tco2e_ha / regional_error,
        "holds": matched.coverage,
        "half-width": matched.half_width_tco2e_ha / regional_error,
    }


def main(data: Path = DATA) -> None:
    if not data.is_dir():
        print(f"Skipped: the real scenes need {data}, or their folder as an argument.")
        return
    rows = {}
    for name, scenes in {"neiba": neiba, "guadeloupe": guadeloupe, "khao-yai": khao_yai}.items():
        with TemporaryDirectory() as folder:
            for scene, project in scenes(data / name, Path(folder)):
                for method, context in (("with context", True), ("without", False)):
                    rows[method, scene] = scores(project, context)
                    print(scene, method, rows[method, scene], file=sys.stderr)
    table = pd.DataFrame(rows).T.sort_index()
    means = table.groupby(level=0).mean()
    print(table.round(2), "\nMeans of the scenes", means.round(3), sep="\n")
    _, cut, holds, half_width = means.loc["with context"]
    if cut < LEAST_CUT or holds < LEAST_COVERAGE or half_width > MOST_HALF_WIDTH:
        sys.exit(
            f"Missed: a cut of {LEAST_CUT:.0%}, with an interval that holds {LEAST_COVERAGE:.0%} "
            f"of the time at a half-width of {MOST_HALF_WIDTH} regional errors."
        )


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
