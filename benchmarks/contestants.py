"""One tool on one workload, as a process of its own: `python contestants.py TOOL CASE FOLDER`.

It prints its figures, and the seconds that they took past start-up.
The peers use their built-in operations only, which makes their job the smaller one: areas on the
map's plane, no roots, no gaps, and land cover without the mask. The maps have no biomass outside
the mask, and hardly any water inside it.
"""

import json
import math
import sys
import time
from dataclasses import dataclass
from pathlib import Path

CORRELATION, WATER = 0.01, 80
SECOND_PROVIDER = {"one_crs": "agb_2020.tif", "two_crss": "agb_degrees.tif"}
CHUNKS = {"x": 2048, "y": 2048}


@dataclass(frozen=True)
class Case:
    site: str
    maps: str = "2014"
    cover: str | None = None
    by: str | None = None

    def files(self, folder: Path) -> dict[str, list[Path]]:
        endings = dict.fromkeys(("agb", "se", "mask"), self.maps) | {
            "cover": self.cover or self.maps
        }
        return {name: sorted(folder.glob(f"{name}_{end}.tif")) for name, end in endings.items()}


CASES = {
    "tiny": Case("tiny.gpkg"),
    "site": Case("site.gpkg"),
    "parcels": Case("parcels.gpkg", by="parcel"),
    "fewer_parcels": Case("fewer_parcels.gpkg", by="parcel"),
    "smallholdings": Case("smallholdings.gpkg", by="parcel"),
    "degrees": Case("site.gpkg", cover="degrees"),
    "tenfold": Case("tenfold.gpkg", "tile?"),
    "scattered": Case("scattered.gpkg", "wide", by="parcel"),
    "together": Case("together.gpkg", "wide", by="parcel"),
}


ECOLOGY = {
    "continent": "south_america",
    "ecological_zone": "tropical_rainforest",
    "climate_zone": "tropical_wet",
}


def _layers(folder: Path, case: Case, opened=lambda paths: paths) -> dict:
    keys, files = ("agb", "agb_se", "woody_mask", "land_cover"), case.files(folder).values()
    return dict(zip(keys, map(opened, files), strict=True))


def with_arrays(folder: Path, name: str):
    """The same stock, from the dask-backed arrays that rioxarray opens."""
    import rioxarray

    return with_ers(folder, name, lambda paths: rioxarray.open_rasterio(*paths, chunks=CHUNKS))


def with_stages(folder: Path, name: str):
    """The lazy stages, which hold each pixel's tonnes before they add them up."""
    import dask.array  # noqa: F401 (It is imported before the clock starts.)
    import rioxarray  # noqa: F401

    from ers_pipeline import aggregate, biomass, open_maps

    def work():
        maps = open_maps(**_layers(folder, CASES[name]))
        totals = aggregate(biomass(folder / CASES[name].site, maps, ECOLOGY)).compute()
        return {key: [float(totals[key])] for key in ("area_ha", "woody_agb_t", "woody_se_t")}

    return work


def with_ers(folder: Path, name: str, opened=lambda paths: paths):
    from ers_pipeline import open_maps, stock

    case = CASES[name]

    def work():
        maps = open_maps(**_layers(folder, case, opened))
        whole = stock(folder / case.site, maps, ECOLOGY, by=case.by)
        rows = []
        for part in whole.parcels or [whole]:
            cover, se_sum = part.cover_ha, sum(band.se_t for band in part.sums.bands)
            errors = se_sum, part.woody_se_t
            rows.append(
                (part.area_ha, cover.woody, part.woody_agb_t, *errors, cover.non_forestable)
            )
        return _figures(rows)

    return work


def with_exactextract(folder: Path, name: str):
    import geopandas
    import rasterio
    from exactextract import exact_extract

    case = CASES[name]
    files = {layer: paths[0] for layer, paths in case.files(folder).items()}

    def work():
        shapes = geopandas.read_file(folder / case.site)

        def extract(layer, *operations):
            with rasterio.open(files[layer]) as file:
                found = exact_extract(file, shapes.to_crs(file.crs), list(operations))
            return [feature["properties"] for feature in found]

        with rasterio.open(files["agb"]) as file:
            pixel_ha = math.prod(file.res) / 10_000
        rows = []
        for se, mask, agb, cover in zip(
            extract("se", "count", "mean", "variance"),
            extract("mask", "sum"),
            extract("agb", "sum"),
            extract("cover", "unique", "frac"),
            strict=True,
        ):
            count, water = se["count"], cover["frac"][cover["unique"] == WATER].sum()
            errors = _errors(count * se["mean"], count * (se["variance"] + se["mean"] ** 2))
            rows.append(
                [pixel_ha * x for x in (count, mask["sum"], agb["sum"], *errors, count * water)]
            )
        return _figures(rows)

    return work


def with_rioxarray(folder: Path, name: str):
    """Clip, match the grids, and sum with dask. A pixel is in or out by its centre."""
    import dask
    import geopandas
    import rioxarray

    case = CASES[name]

    def work():
        shapes = geopandas.read_file(folder / case.site)
        layers = {}
        for layer, (path,) in case.files(folder).items():
            whole = rioxarray.open_rasterio(path, chunks=CHUNKS, masked=True).squeeze()
            moved = shapes.to_crs(whole.rio.crs)
            layers[layer] = whole.rio.clip_box(*moved.total_bounds).rio.clip(moved.geometry)
        agb, se, mask, cover = layers.values()
        is_water = cover.rio.reproject_match(agb) == WATER
        sums = (
            agb.count(),
            mask.sum(),
            agb.sum(dtype="f8"),
            se.sum(dtype="f8"),
            (se**2).sum(dtype="f8"),
        )
        count, woody, agb_sum, se_sum, square_sum = map(float, dask.compute(*sums))
        pixel_ha = abs(math.prod(agb.rio.resolution())) / 10_000
        row = count, woody, agb_sum, *_errors(se_sum, square_sum), float(is_water.sum())
        return _figures([[pixel_ha * x for x in row]])

    return work


def only_decoding(folder: Path, name: str):
    """Each of the files' tiles that the site touches, once, on two threads."""
    from concurrent.futures import ThreadPoolExecutor

    import geopandas
    import rasterio
    import shapely

    case = CASES[name]

    def decode(path, windows):
        with rasterio.Env(GDAL_CACHEMAX=16), rasterio.open(path) as file:
            return sum(file.read(1, window=window).size for window in windows)

    def work():
        shapes, tasks = geopandas.read_file(folder / case.site), []
        for (path,) in case.files(folder).values():
            with rasterio.open(path) as file:
                windows = [window for _, window in file.block_windows(1)]
                tiles = [shapely.box(*file.window_bounds(window)) for window in windows]
                hit = sorted(
                    {
                        *shapely.STRtree(tiles).query(
                            shapes.to_crs(file.crs).geometry, "intersects"
                        )[1]
                    }
                )
            tasks += [(path, [windows[index] for index in hit[half::2]]) for half in (0, 1)]
        with ThreadPoolExecutor(2) as pool:
            return {"pixels": sum(pool.map(decode, *zip(*tasks, strict=True)))}

    return work


def with_a_project(folder: Path, name: str):
    from ers_pipeline import run

    def work():
        result = run(folder / f"{name}.yaml")
        stocks = [result.certification.restoration, *(cycle.stock for cycle in result.cycles or ())]
        return {"woody_agb_t": [stock.woody_agb_t for stock in stocks]}

    return work


def with_eligibility(folder: Path, name: str):
    """BioCarbon's check of all of São Tomé on WorldCover. The last release runs it too."""
    from ers_pipeline import run

    def work():
        found = run(folder / f"{name}.yaml").biocarbon.strata[0].eligibility
        return {key: [value] for key, value in vars(found).items() if isinstance(value, float)}

    return work


def with_compare(folder: Path, name: str):
    """Two providers against a finer reference, on a million cells. The last release runs it too."""
    from ers_pipeline import compare

    agb = {"first": folder / "agb_2014.tif", "second": folder / SECOND_PROVIDER[name]}
    errors = {"first": folder / "se_2014.tif"}

    def work():
        found = compare(folder / "cells.gpkg", folder / "finer.tif", agb, errors)
        keys = "agb_t", "bias_t_ha", "rmse_t_ha", "mae_t_ha", "intervals"
        scores = {key: [getattr(one, key) for one in found.providers] for key in keys}
        return scores | {"cells": [found.support.count], "area_ha": [found.support.area_ha]}

    return work


def with_inventory(folder: Path, name: str):
    """The mean of a table of trees. The last release has no public function for it."""
    from ers_pipeline import inventory

    return lambda: {"mean": [inventory(folder / f"{name}.csv").mean]}


def with_candidates(folder: Path, name: str):
    """A project's control plots, with the rest of its run."""
    import sklearn.cluster  # noqa: F401 (It is imported before the clock starts.)

    from ers_pipeline import run

    return lambda: {"candidates": run(folder / f"{name}.yaml").baseline.candidate_ha}


def only_warping(folder: Path, name: str):
    """GDAL's median and mode of the indicators onto 1 ha cells, on as many threads as ers has."""
    import geopandas
    import numpy as np
    import rasterio
    import yaml
    from rasterio.features import rasterize
    from rasterio.warp import Resampling, reproject

    from ers_pipeline.engine.scheduler import default_threads

    baseline = yaml.safe_load((folder / f"{name}.yaml").read_text())["baseline"]
    site = geopandas.read_file(folder / "site.gpkg")
    site = site.to_crs(site.estimate_utm_crs())
    west, south, east, north = site.buffer(1000 * baseline["search_km"]).total_bounds
    shape = round((north - south) / 100), round((east - west) / 100)
    place = rasterio.Affine(100, 0, west, 0, -100, north)

    def work():
        for indicator in baseline["indicators"]:
            if (path := folder / f"{indicator}.gpkg").exists():
                shapes = geopandas.read_file(path).to_crs(site.crs).geometry
                rasterize(shapes, shape, transform=place)
                continue
            with rasterio.open(path.with_suffix(".tif")) as file:
                reproject(
                    rasterio.band(file, 1),
                    np.empty(shape, file.dtypes[0]),
                    dst_transform=place,
                    dst_crs=site.crs,
                    resampling=Resampling.mode if indicator == "land_cover" else Resampling.med,
                    num_threads=default_threads(),
                )
        return {"cells": math.prod(shape)}

    return work


def _errors(se_sum: float, square_sum: float) -> tuple[float, float]:
    """Their sum, and Eq. 23."""
    return se_sum, math.sqrt((1 - CORRELATION) * square_sum + CORRELATION * se_sum**2)


def _figures(rows) -> dict[str, list[float]]:
    names = "area_ha", "woody_ha", "woody_agb_t", "se_sum_t", "woody_se_t", "water_ha"
    return dict(
        zip(names, ([*map(float, column)] for column in zip(*rows, strict=True)), strict=True)
    )


TOOLS = {
    "ers": with_ers,
    "arrays": with_arrays,
    "stages": with_stages,
    "exactextract": with_exactextract,
    "rioxarray": with_rioxarray,
    "decoding": only_decoding,
    "project": with_a_project,
    "eligibility": with_eligibility,
    "compare": with_compare,
    "inventory": with_inventory,
    "candidates": with_candidates,
    "warping": only_warping,
}

# The tool's own case for a site of 3 ha, which pays for start-up before the clock starts.
TINY = dict.fromkeys(("ers", "arrays", "stages", "exactextract", "rioxarray", "decoding"), "tiny")
TINY["project"] = "tiny_year"


def timed(work) -> tuple[dict, float, float]:
    """Return the work's figures, its seconds, and its seconds of the processors' time."""
    start, start_cpu = time.perf_counter(), time.process_time()
    return work(), time.perf_counter() - start, time.process_time() - start_cpu


def main(tool: str, case: str, folder: Path) -> None:
    tiny_s = tiny_cpu_s = 0.0
    if tool in TINY:
        tiny = TOOLS[tool](folder, TINY[tool])
        tiny()  # The first time, it imports what is imported late.
        _, tiny_s, tiny_cpu_s = timed(tiny)
    figures, seconds, cpu_s = timed(TOOLS[tool](folder, case))
    times = {"work_s": seconds - tiny_s, "cpu_s": cpu_s - tiny_cpu_s}
    print(json.dumps(times | {"figures": figures}))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], Path(sys.argv[3]))
