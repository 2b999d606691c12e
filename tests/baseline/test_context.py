"""Matching on context, the tilted weights, and the interval."""

import dask
import geopandas
import numpy as np
import pytest
from pytest import approx
from scipy import ndimage, optimize
from scipy.spatial.distance import cdist

import ers_pipeline as ers
from ers_pipeline.baseline import interval
from ers_pipeline.baseline.covariates import Covariates
from ers_pipeline.baseline.interval import Correlogram
from ers_pipeline.baseline.squares import ORIGIN, Squares, Window
from ers_pipeline.baseline.weights import tilted
from tests.landscapes import TCO2E_PER_T
from tests.synthetic import pixels

ROWS, COLUMNS = np.indices((60, 60))
CONTEXT = ["context_agb_500m", "context_loss_500m", "context_loss_2100m"]
EARLIER, YEAR_0, CLAY = np.random.default_rng(0).uniform(20, 80, (3, 60, 60)).astype(np.float32)


@pytest.fixture
def in_context(project, files):
    def write(growth=4.0, **sections):
        files.raster("agb_2012.tif", EARLIER)
        files.raster("agb_2020.tif", YEAR_0)
        return project(growth, {"clay": CLAY}, baseline={"context": True}, **sections)

    return write


def plots_of(path, **settings):
    return ers.match(ers.cluster(ers.sub_zones(path), 2), ers.find_candidates(path), **settings)


def squares_of(window):
    squares = Squares.whole(None, window.ids().ravel())
    return Covariates(squares, squares.share, (), np.empty((len(squares), 0)), None)


def test_the_context_is_the_biomass_and_the_loss_around_a_square(in_context):
    path = in_context()
    near, wide = np.s_[23:28, 23:28], np.s_[15:36, 15:36]
    lost = np.maximum(EARLIER - YEAR_0, 0)
    losses = [np.sqrt(lost[box].sum() / EARLIER[box].sum()) for box in (near, wide)]

    zones = ers.sub_zones(path).to_frame()
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("A map was computed.")):
        maps = ers.indicators(path)

    corner = zones[zones.area_ha > 0.5].iloc[0]
    cell = maps.sel(x=corner.geometry.centroid.x, y=corner.geometry.centroid.y, method="nearest")
    expected = approx([CLAY[25, 25], YEAR_0[near].mean(), *losses], rel=1e-5)
    assert corner[["clay", *CONTEXT]].tolist() == expected
    assert cell[["clay", *CONTEXT]].to_dataarray().to_numpy().tolist() == expected


def test_the_plots_are_the_twenty_nearest_in_context(in_context, files):
    files.boundary("site.gpkg", pixels(25, 25, 27, 27))
    path = in_context()
    zones, pool = ers.sub_zones(path), ers.find_candidates(path)
    own, other = zones.to_frame(), pool.to_frame()
    scale = np.append(other[["clay", *CONTEXT]].std(ddof=0) * [1, 2, 2, 2], [10_000] * 2)
    a, b = (
        np.hstack([table[["clay", *CONTEXT]], table.centroid.get_coordinates()]) / scale
        for table in (own, other)
    )

    plots = ers.match(ers.cluster(zones, 1), pool, caliper=9)

    assert (
        plots.picks.plots.tolist() == other.index.values[np.argsort(cdist(a, b))[:, :20]].tolist()
    )


def test_no_biomass_after_year_0_affects_the_plots_or_their_weights(in_context):
    growths = np.random.default_rng(1).uniform(-50, 90, (2, 60, 60))

    first, second = (ers.run(in_context(growth)).baseline.plots.to_frame() for growth in growths)

    assert first.equals(second)
    assert (first.weight % 1 != 0).any()


def test_an_auditor_redoes_eq_19_from_the_tilted_weights(in_context, files):
    result = ers.run(in_context(ROWS / 3))
    result.write(files.folder / "out", rasters=False)

    plots = geopandas.read_file(files.folder / "out/control_plots.zip")
    shares = plots.weight / plots.groupby("cluster").weight.transform("sum")
    expected = (shares * plots.cluster_ha * (plots.c_2022 - plots.c_2020)).sum()
    assert result.cycles[0].baseline_tco2e == approx(expected)
    assert "within the baseline's 95% interval" in str(result.warnings)
    assert "km from the site on average" in (files.folder / "out/report.html").read_text()


def test_clusters_and_plots_as_maps(in_context):
    plots = plots_of(in_context())

    clusters, maps = plots.clusters.to_xarray(), plots.to_xarray()

    assert [int((clusters == k).sum()) for k in (1, 2)] == approx(plots.clusters.area_ha, abs=0.01)
    assert float(maps.weight.sum()) == approx(100 * 20)
    assert int(maps.cluster.count()) == plots.to_frame()["plot"].nunique()
    assert maps.rio.crs == clusters.rio.crs is not None


def test_context_without_an_earlier_map_leaves_loss_out_and_says_so(project):
    result = ers.run(project(baseline={"context": True}))

    assert result.baseline.context == ("context_agb_500m",)
    assert "no maps from 2010 to 2019" in str(result.warnings)
    with pytest.raises(ers.InputError, match=r"baseline\.context: true"):
        plots_of(project(), context=True)


def test_controls_are_chosen_on_year_0_although_a_later_map_shows_that_they_regrew(project, files):
    files.raster("cover_2020.tif", np.full((60, 60), 30))
    files.raster("cover_2022.tif", np.where(ROWS < 50, 10, 30))
    files.raster("agb_2024.tif", np.where(ROWS < 50, 60, 54))
    years = {"years": [2022, 2024]}

    result = ers.run(project(indicators={"land_cover": "cover_{year}.tif"}, verification=years))

    assert result.cycles[1].replaced_plots == 0
    assert result.cycles[1].baseline_tco2e > 100 * 4 * TCO2E_PER_T


def test_the_tilt_of_two_plots_solves_its_equation():
    """With z of ±1 and picks of 3 and 1, the gradient is tanh(theta + log(3) / 2) + theta/10."""
    theta = optimize.brentq(lambda t: np.tanh(t + np.log(3) / 2) + 0.1 * t, -9, 9)
    expected = np.array([3 * np.exp(theta), np.exp(-theta)])

    found = tilted(
        np.array([3, 1]), np.ones(2, int), np.arange(2), np.array([[1.0], [-1.0]]), np.ones(1)
    )

    assert found == approx(4 * expected / expected.sum())


def test_a_tilt_that_would_leave_few_plots_is_not_made():
    differences = np.append(0.0, np.full(99, 50.0))[:, None]

    found = tilted(np.ones(100, int), np.ones(100, int), np.arange(100), differences, np.ones(1))

    assert found.tolist() == [1] * 100


@pytest.mark.parametrize("most_in_one", [0, 70 * 70])
def test_the_standard_error_is_that_of_the_full_covariance_matrix(monkeypatch, most_in_one):
    monkeypatch.setattr(interval, "MOST_IN_ONE_FFT", most_in_one)
    monkeypatch.setattr(interval, "FFT_BLOCK", 32)
    land, random = squares_of(Window(ORIGIN, ORIGIN, (70, 70))), np.random.default_rng(2)
    site, controls = land[np.arange(100)], land[np.sort(random.choice(4800, 200, False)) + 100]
    correlogram = Correlogram((0, 0.2, 0, 0.5, 0, 0))
    centres = np.vstack([controls.squares.centres(), site.squares.centres()])
    metres, contrast = cdist(centres, centres), np.append(np.full(200, 0.5), -np.ones(100))
    kernel = (0.2 * np.exp(-metres / 200) + 0.5 * np.exp(-metres / 800)) * (metres <= 3000)
    np.fill_diagonal(kernel, 1)

    found = correlogram.standard_error(np.full(200, 3.0), (controls.squares.id, np.ones(200)), site)

    assert found == approx(3 * np.sqrt(contrast @ kernel @ contrast))


def test_the_correlogram_of_smoothed_noise():
    """Means over 3 x 3 squares share two thirds with a neighbour's, and nothing at 1 km."""
    noise = ndimage.uniform_filter(np.random.default_rng(3).normal(size=(200, 200)), 3)

    found = Correlogram.of(squares_of(Window(ORIGIN, ORIGIN, (200, 200))), noise.ravel())

    assert found.at(np.array([100.0, 1000.0])) == approx([0.55, 0], abs=0.12)
