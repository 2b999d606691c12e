"""The cost and the size of a run's files, for one cycle on a million synthetic hectares."""

import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import rasterio
import yaml

import ers_pipeline as ers
from ers_pipeline.report.outputs import write_outputs

LARGEST_REPORT_MB = 10
PROJECT = {
    "start_year": 2020,
    "sites": {"restoration": "site.gpkg"},
    "ecology": {"climate_zone": "tropical_wet", "forest_agb": 200},
    "parameters": {"root_shoot": 0.24},
    "layers": {
        "agb": "agb_{year}.tif",
        "agb_se": "se_{year}.tif",
        "land_cover": "cover_2014.tif",
    },
    "verification": {"years": [2022]},
}


def measure(folder: Path) -> None:
    subprocess.run([sys.executable, "-m", "benchmarks.workload", folder], check=True)
    (folder / "outputs.yaml").write_text(yaml.safe_dump(PROJECT))
    result = ers.run(folder / "outputs.yaml")
    for rasters in (False, True):
        start, start_cpu = time.perf_counter(), time.process_time()
        write_outputs(result, folder / "out", rasters)
        peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        wall_s, cpu_s = time.perf_counter() - start, time.process_time() - start_cpu
        print(f"rasters={rasters}: {wall_s:.1f} s, {cpu_s:.1f} s of CPU, peak {peak_gb:.2f} GB")

    stock, report_mb = result.cycles[0].stock, (folder / "out/report.html").stat().st_size / 1e6
    with rasterio.open(folder / "out/rasters/biomass_2022.tif") as file:
        error = file.read(1, masked=True).sum(dtype="float64") / stock.biomass_t - 1
    print(f"{stock.area_ha:,.0f} ha: report {report_mb:.2f} MB, raster's sum off by {error:.0e}")
    if report_mb > LARGEST_REPORT_MB or abs(error) > 1e-7:
        sys.exit("The report is too large, or the raster does not add up to the stock.")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        measure(Path(scratch))
