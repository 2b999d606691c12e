import json
import zipfile

import geopandas
import numpy as np
import rasterio
from exactextract import exact_extract
from pytest import approx
from scipy import ndimage

from tests.landscapes import TCO2E_PER_T
from tests.synthetic import pixels

ROWS, COLUMNS = np.indices((60, 60))


def test_an_auditor_recomputes_eq_19_from_the_plots_with_exactextract(ers, project, files):
    """On 30 m maps in UTM, which the plots cut at an angle."""
    random = np.random.default_rng(0)
    clay = ndimage.gaussian_filter(random.normal(size=(60, 60)), 2)
    cover = np.where((ROWS == 25) & (abs(COLUMNS - 29.5) < 5), 90, 30)
    path = project(indicators={"clay": clay, "land_cover": cover})
    first = random.uniform(20, 90, (230, 230))
    for year, agb in ((2020, first), (2022, first + random.gamma(2, 3, first.shape))):
        files.raster(f"agb_{year}.tif", agb, "EPSG:32720", 30, (609_200, 8_894_800))

    result = json.loads(ers("run", path, "-o", "out", "--json").stdout)

    for name in ("control_plots.gpkg", "control_plots.zip"):
        plots = geopandas.read_file(files.folder / "out" / name)
        for year in (2020, 2022):
            with rasterio.open(files.folder / f"agb_{year}.tif") as file:
                means = exact_extract(file, plots[["geometry"]], "mean", output="pandas")["mean"]
            plots[year] = means * TCO2E_PER_T
            assert plots[f"c_{year}"].to_numpy() == approx(plots[year].to_numpy(), rel=1e-5)
        groups = [group for _, group in plots.groupby("cluster")]
        changes = [np.average(g[2022] - g[2020], weights=g.weight) for g in groups]
        matched = np.dot(changes, [group.cluster_ha.iloc[0] for group in groups])
        assert plots.unmatch_ha[0] == approx(10)
        assert result["cycles"][0]["baseline_tco2e"] == approx(
            matched + 10 * max(changes), rel=1e-5
        )
    clusters = geopandas.read_file(files.folder / "out/clusters.gpkg")
    assert (clusters.area_ha.sum(), clusters.area.sum()) == approx((100, 1e6), rel=1e-3)
    assert "control_plots.prj" in zipfile.ZipFile(files.folder / "out/control_plots.zip").namelist()


def test_plots_with_a_later_gap_are_replaced_and_the_others_stay(ers, project, files):
    """The maps of 2024 have a gap in the north."""
    files.raster("agb_2024.tif", np.where(ROWS < 15, np.nan, 60))
    path = project(verification={"years": [2022, 2024]})

    cycles = json.loads(ers("run", path, "-o", "out", "--json").stdout)["cycles"]

    first, second = (
        geopandas.read_file(files.folder / f"out/control_plots{end}.gpkg") for end in ("", "_2024")
    )
    is_north = first.centroid.within(pixels(0, 0, 60, 15))
    assert set(first["plot"]) - set(second["plot"]) == set(first["plot"][is_north])
    assert cycles[1]["replaced_plots"] == is_north.sum() > 0
    assert second.weight.sum() == 500
    assert [cycle["baseline_tco2e"] for cycle in cycles] == approx(
        [400 * TCO2E_PER_T, 600 * TCO2E_PER_T]
    )

    ers("run", project(), "-o", "out")
    assert not list(files.folder.glob("out/control_plots_*"))
