import shutil

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from pytest import approx
from rasterio.windows import Window

import ers_pipeline as ers
from ers_pipeline.render.rasters import written
from ers_pipeline.report.folder import own_files, replacing_results
from ers_pipeline.report.outputs import write_outputs
from ers_pipeline.report.site_stocks import SiteStocks
from tests.synthetic import CO2, EQUAL_AREA, pixels


def total(path):
    with rasterio.open(path) as file:
        return file.read(1, masked=True).sum(dtype="float64")


def small_project(files, site, agb, years=(), crs=EQUAL_AREA):
    """Roots are a quarter of the AGB, and grassland holds 16.1 t/ha with its roots."""
    files.boundary("site.gpkg", site, crs)
    project = files.project(
        start_year=2020,
        sites={"restoration": "site.gpkg"},
        ecology={"climate_zone": "tropical_wet"},
        layers={"agb": agb, "agb_se": "10%", "land_cover": "grassland"},
        parameters={"root_shoot": 0.25, "max_gap": 0.5},
        verification={"years": list(years)},
    )
    write_outputs(ers.run(project), files.folder / "out", rasters=True)
    return files.folder / "out" / "rasters"


def test_the_rasters_add_up_to_the_stocks_and_their_changes(result, outputs):
    stocks = {2020: result.certification.restoration} | {c.year: c.stock for c in result.cycles}

    for year, stock in stocks.items():
        assert stock.gap_ha > 0
        assert total(outputs / f"rasters/biomass_{year}.tif") == approx(stock.biomass_t, rel=1e-7)
    for cycle in result.cycles:
        change = outputs / f"rasters/change_{cycle.opening.year}_{cycle.year}.tif"
        assert total(change) == approx(cycle.change_tco2e, rel=1e-6)
    with rasterio.open(outputs / "rasters/biomass_2020.tif") as file:
        assert float(file.tags()["TCO2E_PER_T"]) == approx(CO2)


def test_each_pixel_holds_its_own_figures(files):
    """From the west: outside, half of a tree pixel, cleared, grass, and a gap."""
    files.raster("agb_2020.tif", [[9, 80, 40, 0, 0]])
    files.raster("agb_2022.tif", [[9, 120, 0, 0, -1]], nodata=-1)

    folder = small_project(files, pixels(1.5, 0, 5, 1), "agb_{year}.tif", [2022])

    def read(name):
        with rasterio.open(folder / f"{name}.tif") as file:
            assert tuple(file.bounds) == (100, -100, 500, 0)
            return file.read(1)[0].tolist()

    gap_t = (75 + 16.1) / 2.5
    assert read("biomass_2020") == approx([50, 50, 16.1, 16.1])
    assert read("biomass_2022") == approx([75, 0, 16.1, gap_t])
    assert read("change_2020_2022") == approx(CO2 * np.array([25, -50, 0, gap_t - 16.1]))
    assert read("woody_mask_2022") == [1, 0, 0, 255]
    assert read("cover_2022") == [0, 3, 2, 5]


def test_the_rasters_are_cloud_optimised_and_say_what_they_hold(outputs):
    units = {"woody": "class", "cover": "class", "biomass": "t/pixel", "change": "tCO2e/pixel"}
    paths = sorted((outputs / "rasters").glob("*.tif"))

    assert len(paths) == 3 * 3 + 2
    for path in paths:
        with rasterio.open(path) as file:
            assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
            assert file.units == (units[path.name.split("_")[0]],)
            assert file.read(1, masked=True).mask.any() == (path.name[:5] == "woody")
            if file.units == ("class",):
                assert file.colormap(1)[0] != file.colormap(1)[1]
                assert "Woody" in file.tags().values()


def test_blocks_land_in_their_places_and_empty_tiles_take_no_room(files):
    agb = np.zeros((5000, 1100), np.uint8)
    agb[511:513, 511:513], agb[4990, 1090] = [[4, 8], [12, 16]], 20
    files.raster("agb.tif", agb, dtype="uint8", tiled=True, compress="deflate")
    site = [pixels(511, 511, 513, 513), pixels(1090, 4990, 1091, 4991)]

    path = small_project(files, site, "agb.tif") / "biomass_2020.tif"

    with rasterio.open(path) as file:
        assert file.read(1, window=Window(0, 0, 2, 2)).ravel() == approx([5, 10, 15, 20])
        assert next(file.sample([(109_050, -499_050)])) == approx([25])
    assert total(path) == approx(75)
    assert path.stat().st_size < 20_000


@pytest.mark.parametrize("room", [100_000, 1_000_000])
def test_a_full_disk_gives_an_error_and_no_raster_with_holes(result, tmp_path, room):
    resource = pytest.importorskip("resource")
    (series,) = SiteStocks.of(result).on_each_grid()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(OSError, match="raster"):
            list(written(series, tmp_path))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)

    assert not list(tmp_path.glob("biomass*"))


def test_maps_on_different_grids_give_both_stocks_and_no_change(files):
    files.raster("agb_2020.tif", np.full((2, 2), 40))
    files.raster("agb_2022.tif", np.full((4, 4), 80), pixel=50)

    folder = small_project(files, pixels(0, 0, 2, 2), "agb_{year}.tif", [2022])

    assert [total(folder / f"biomass_{year}.tif") for year in (2020, 2022)] == approx([200, 400])
    assert not list(folder.glob("change*"))


@pytest.mark.parametrize("own", [[], ["mine.tif"]])
def test_an_earlier_runs_rasters_go_and_the_users_stay(result, outputs, tmp_path, own):
    folder = shutil.copytree(outputs, tmp_path / "again")
    for name in own:
        (folder / "rasters" / name).touch()

    with replacing_results(folder) as scratch:
        write_outputs(result, scratch, rasters=False)

    assert [path.name for path in folder.glob("rasters/*")] == own
    for name in ("report.html", "sites.gpkg"):
        assert (folder / name).read_bytes() == (outputs / name).read_bytes()


def test_every_file_that_is_written_is_known_as_a_runs_own(outputs):
    assert set(own_files(outputs)) == {path for path in outputs.rglob("*") if path.is_file()}


def test_parcels_keep_their_fields_and_add_up_to_the_site(result, outputs):
    parcels = geopandas.read_file(outputs / "sites.gpkg", layer="parcels")

    assert (parcels.owner[0], parcels.AREA_HA_.tolist()) == ("=1+1", [7, 8])
    assert parcels.area_ha.tolist() == approx((parcels.to_crs(EQUAL_AREA).area / 1e4).tolist())
    assert parcels.stock_2020_tco2e.sum() == approx(result.certification.restoration.stock_tco2e)
    assert parcels.change_2024_tco2e.sum() == approx(result.cycles[1].change_tco2e)


def test_the_sample_plots_are_those_behind_the_leakage(landscape, result, outputs):
    sites, belt, plots = (
        geopandas.read_file(outputs / "sites.gpkg", layer=layer).to_crs(EQUAL_AREA)
        for layer in ("sites", "belt", "sample_plots")
    )
    maps = ers.open_maps(
        agb=landscape.files.folder / "agb_2020.tif", agb_se="15%", land_cover="bare_or_crop"
    )

    measured = ers.stock(plots, maps, result.opened.inputs.project.ecology)

    assert sites.set_index("key").area_ha["sites.reference"] == approx(25)
    assert shapely.hausdorff_distance(belt.geometry[0], sites.geometry[0]) == approx(600, abs=40)
    assert plots.within(belt.geometry[0].buffer(0.01)).sum() == 100
    mean_tco2e_ha = result.certification.leakage.belt.plots_mean_tco2e_ha
    assert measured.stock_tco2e / 100 == approx(mean_tco2e_ha, rel=1e-5)


def test_a_ledgers_record_has_its_own_cycles_rasters(result, ledger):
    change = total(ledger / "2024/rasters/change_2022_2024.tif")

    assert change == approx(result.cycles[1].change_tco2e, rel=1e-6)
    assert not (ledger / "2024/rasters/biomass_2020.tif").exists()
