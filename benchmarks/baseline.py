"""Times the choice of control plots beside only reading and warping their indicators."""

import json
import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

ROUNDS = 3
MOST_RATIO, MOST_MB, LEAST_CANDIDATES = 3, 2000, 1_000_000


def with_ers(folder: Path):
    import sklearn.cluster  # noqa: F401 (imports are not timed)

    from ers_pipeline import run

    return lambda: run(folder / "project.yaml").baseline.candidate_ha


def only_warping(folder: Path):
    """GDAL's median and mode onto 1 ha cells, on as many threads, and nothing else."""
    import geopandas
    import numpy as np
    import rasterio
    from rasterio.features import rasterize
    from rasterio.warp import Resampling, reproject

    from benchmarks.baseline_workload import CRS, SEARCH_KM, SITE_RADIUS_M, SOILS, X, Y
    from ers_pipeline.engine.scheduler import default_threads

    reach_m = 1000 * SEARCH_KM + SITE_RADIUS_M
    shape = (round(reach_m / 50),) * 2
    place = rasterio.Affine(100, 0, X - reach_m, 0, -100, Y + reach_m)

    def warp():
        for name in ("land_cover", "elevation", "forest_height", *SOILS):
            with rasterio.open(folder / f"{name}.tif") as file:
                reproject(
                    rasterio.band(file, 1),
                    np.empty(shape, file.dtypes[0]),
                    dst_transform=place,
                    dst_crs=CRS,
                    resampling=Resampling.mode if name == "land_cover" else Resampling.med,
                    num_threads=default_threads(),
                )
        for name in ("biome", "roads"):
            shapes = geopandas.read_file(folder / f"{name}.gpkg").to_crs(CRS).geometry
            rasterize(shapes, shape, transform=place)
        return shape[0] * shape[1]

    return warp


TOOLS = {"ers": with_ers, "reading and warping": only_warping}


def attempt(tool: str, folder: str) -> None:
    work, start = TOOLS[tool](Path(folder)), time.perf_counter()
    cells, peak_kb = work(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps([time.perf_counter() - start, peak_kb / 1024, cells]))


def main() -> None:
    runs = {tool: [] for tool in TOOLS}
    with TemporaryDirectory() as folder:
        print("Writing synthetic indicators", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "benchmarks.baseline_workload", folder], check=True)
        for tool in list(TOOLS) * ROUNDS:
            command = [sys.executable, "-m", "benchmarks.baseline", tool, folder]
            runs[tool].append(json.loads(subprocess.check_output(command)))
    rows = {tool: [*map(statistics.median, zip(*runs[tool], strict=True))] for tool in TOOLS}
    print(f"{'':22}{'past imports, s':>18}{'peak, MB':>12}{'cells':>12}")
    for tool, (seconds, peak_mb, cells) in rows.items():
        print(f"{tool:22}{seconds:18.2f}{peak_mb:12.0f}{cells:12,.0f}")
    (seconds, peak_mb, candidates), (peer_seconds, *_) = rows.values()
    print(f"ers takes {seconds / peer_seconds:.2f} times as long; median of {ROUNDS}")
    if seconds >= MOST_RATIO * peer_seconds or peak_mb >= MOST_MB or candidates < LEAST_CANDIDATES:
        sys.exit(f"Missed: a million candidates in under {MOST_RATIO} times and {MOST_MB} MB.")


if __name__ == "__main__":
    attempt(*sys.argv[1:]) if sys.argv[1:] else main()
