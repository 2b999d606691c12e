import math

import dask.array
import numpy as np
import pytest
import rioxarray
import shapely
import xarray as xr
from pyproj import CRS
from pytest import approx

import ers_pipeline as ers
from ers_pipeline.io.raster.raster import Tile
from tests.synthetic import CO2, EQUAL_AREA, FIXTURES, WET, frame, pixels

NAN = np.nan
PARAMETERS = ers.Parameters(root_shoot=0.25, max_gap=0.3)
SITE = frame(pixels(1.5, 1, 4, 3) - pixels(3, 2, 4, 3))


@pytest.fixture
def maps(files):
    agb = [[1, 1, 1, 1], [1, 100, 0, 200], [1, 0, NAN, 1]]
    cover = np.tile([[30, 20]], (6, 4))
    return ers.open_maps(
        agb=files.raster("agb.tif", agb),
        agb_se="10%",
        land_cover=files.raster("cover.tif", cover, pixel=50, dtype="uint8"),
    )


@pytest.fixture
def reads(monkeypatch):
    """The file of each read of pixels. `Tile.read_stored` is the only place that reads any."""
    seen, read = [], Tile.read_stored

    def record(tile, *arguments, **options):
        seen.append(tile.path.name)
        return read(tile, *arguments, **options)

    monkeypatch.setattr(Tile, "read_stored", record)
    return seen


def build(site, maps):
    biomass = ers.biomass(site, maps, WET, PARAMETERS)
    stages = [ers.pixel_area(site, maps), ers.woody_mask(site, maps), ers.cover_area(site, maps)]
    return [*stages, *biomass.values(), *ers.aggregate(biomass).values()]


def test_building_the_stages_reads_no_pixel(files):
    """The file's header is whole and its pixels are cut off, so any read at all would fail."""
    values = np.random.default_rng(0).uniform(1, 99, (600, 600))
    path = files.raster("agb.tif", values, tiled=True, compress="deflate")
    path.write_bytes(path.read_bytes()[:4000])

    stages = build(SITE, ers.open_maps(agb=path, agb_se=path, land_cover=path, woody_mask=path))

    assert all(isinstance(stage.data, dask.array.Array) for stage in stages)
    for stage in stages[1:]:
        with pytest.raises(ers.InputError, match="cut short"):
            stage.compute()


def test_every_stage_has_its_crs_and_units(maps):
    stages = build(SITE, maps)

    assert [stage.units for stage in stages[:4]] == ["ha", "1", "ha", "t"]
    assert all(CRS(stage.rio.crs) == CRS(EQUAL_AREA) and stage.units for stage in stages)
    assert stages[0].rio.bounds() == (100, -300, 400, -100)
    assert (list(stages[0].x), list(stages[0].y)) == ([150, 250, 350], [-150, -250])


def test_each_stage_has_each_pixels_value(maps):
    cover, biomass = ers.cover_area(SITE, maps), ers.biomass(SITE, maps, WET, PARAMETERS)

    for stage, expected in [
        (ers.pixel_area(SITE, maps), [[0.5, 1, 1], [0.5, 1, NAN]]),
        (ers.woody_mask(SITE, maps), [[1, 0, 1], [0, NAN, NAN]]),
        (cover.sel(cover="shrubland"), [[0, 0.5, 0], [0.5, 0, NAN]]),
        (cover.sel(cover="gap"), [[0, 0, 0], [0, 1, NAN]]),
        (cover.sum("cover"), [[0.5, 1, 1], [0.5, 1, 0]]),
        (biomass.woody_agb_t, [[50, 0, 200], [0, 0, NAN]]),
        (biomass.woody_bgb_t, [[12.5, 0, 50], [0, 0, NAN]]),
        (biomass.non_woody_agb_t, [[0, 13.1, 0], [10, 0, NAN]]),
    ]:
        np.testing.assert_allclose(stage, expected, rtol=1e-8)


def test_aggregation_fills_gaps_and_applies_equation_23(maps):
    biomass = ers.biomass(SITE, maps, WET, PARAMETERS)

    totals = ers.aggregate(biomass).compute()

    assert float(totals.woody_agb_t) == approx(250 * 4 / 3)
    assert float(totals.woody_se_t) == approx(math.sqrt(0.99 * 425 + 0.01 * 625) * 4 / 3)
    assert float(ers.aggregate(biomass, pixel_correlation=1).woody_se_t) == approx(25 * 4 / 3)


def test_aggregation_refuses_a_large_gap(maps):
    totals = ers.aggregate(ers.biomass(SITE, maps, WET, ers.Parameters(root_shoot=0.25)))

    with pytest.raises(ers.InputError, match=r"\(25%\) is a gap"):
        totals.compute()


def test_the_stages_add_up_to_the_stock():
    layers = {"agb": "agb", "agb_se": "se", "woody_mask": "mask", "land_cover": "cover"}
    maps = ers.open_maps(**{key: FIXTURES / f"{name}_2020.tif" for key, name in layers.items()})
    site = FIXTURES / "restoration.shp"
    ecology = ers.Ecology(
        continent="africa", ecological_zone="tropical_rainforest", climate_zone="tropical_dry"
    )

    totals = ers.aggregate(ers.biomass(site, maps, ecology)).compute()

    stock = ers.stock(site, maps, ecology)
    assert {key: float(total) for key, total in totals.items()} == approx(
        {key: getattr(stock, key) for key in totals}, rel=1e-10
    )


def test_blocks_between_two_parcels_are_empty_and_never_read(files, reads):
    values = np.add.outer(np.arange(3), np.arange(3100) / 10 + 1)
    maps = ers.open_maps(agb=files.raster("a.tif", values), agb_se="5%", land_cover="bare")
    site = frame([pixels(1022, 0, 1026, 1), pixels(3090, 2, 3091, 3)])

    agb_t = ers.biomass(site, maps, WET, PARAMETERS).woody_agb_t.compute()

    assert len(reads) == 2
    assert int(agb_t.count()) == 5
    assert float(agb_t.sel(x=102_450, y=-50)) == approx(103.4)
    assert float(agb_t.sel(x=309_050, y=-250)) == approx(312)


def test_a_stock_reads_each_block_once_however_many_parcels(maps, reads):
    site = frame([pixels(c / 10, 0, (c + 1) / 10, 2) for c in range(40)], id=range(40))

    found = ers.stock(site, maps, WET, PARAMETERS, by="id")

    assert len(found.parcels) == 40
    assert sorted(reads) == ["agb.tif", "cover.tif"]


def test_stages_in_degrees_line_up_with_each_other_and_with_rioxarray(files):
    path = files.raster("agb.tif", np.full((300, 300), 100), "EPSG:4326", 1 / 1125, (10, 60))
    maps = ers.open_maps(agb=path, agb_se="10%", land_cover="bare")
    site = frame(shapely.box(10.05, 59.8, 10.2, 59.95), "EPSG:4326")
    area = ers.pixel_area(site, maps)
    part = ers.pixel_area(frame(shapely.box(10.1, 59.85, 10.15, 59.9), "EPSG:4326"), maps)

    with rioxarray.open_rasterio(path) as whole:
        assert (area * whole.squeeze(drop=True)).shape == area.shape
    assert (area * part).shape == part.shape


def test_aggregation_takes_a_row_and_guesses_no_correlation(maps):
    biomass = ers.biomass(SITE, maps, WET, PARAMETERS)

    assert float(ers.aggregate(biomass.isel(y=0)).woody_agb_t) == approx(250)
    with pytest.raises(ers.InputError, match="Give pixel_correlation"):
        ers.aggregate(biomass.drop_attrs())
    with pytest.raises(ers.InputError, match="lacks gap_ha"):
        ers.aggregate(biomass.drop_vars("gap_ha"))


@pytest.fixture
def years(files):
    """Two pixels of forest beside one of grass. The second is cleared in 2022, and stays so."""
    for year, agb in {2020: [100, 50, 0], 2022: [200, 0, 0], 2024: [300, 0, 0]}.items():
        files.raster(f"agb_{year}.tif", [agb])
    agb, cover = files.folder / "agb_{year}.tif", files.raster("c.tif", [[30] * 3], dtype="uint8")
    return ers.open_maps(agb=agb, agb_se="10%", land_cover=cover, year=[2024, 2020, 2022])


ROW = frame([pixels(0, 0, 1, 1), pixels(1, 0, 3, 1)], name=["west", "east"])


def test_every_stage_has_the_years_and_later_ones_know_what_was_cleared(years):
    cover = ers.cover_area(ROW, years).sum(["y", "x"])

    assert all(list(stage.year) == [2020, 2022, 2024] for stage in build(ROW, years))
    assert cover.sel(cover="bare_or_crop").values == approx([0, 1, 1])
    assert cover.sel(cover="grassland").values == approx([1, 1, 1])
    assert ers.biomass(ROW, years, WET, PARAMETERS).non_woody_agb_t.sum("x").values == approx(6.2)


def test_stocks_are_labelled_by_year_and_parcel(years):
    found = ers.stocks(ROW, years, WET, PARAMETERS, by="name")

    assert found.woody_agb_t.dims == ("year", "parcel")
    assert found.woody_agb_t.sel(parcel="west").values == approx([100, 200, 300])
    assert float(found.stock_tco2e.sel(parcel="east", year=2024)) == approx(16.1 * CO2)
    assert "Assumption" in found.warnings
    one_year = ers.stock(ROW, years.series[0], WET, PARAMETERS, by="name").to_xarray()
    xr.testing.assert_allclose(one_year, found.sel(year=2020, drop=True))
    with pytest.raises(ers.InputError, match="Use `stocks`"):
        ers.stock(ROW, years, WET, PARAMETERS)


def test_years_on_two_grids_have_stocks_but_no_stage(files):
    agb = {
        2020: files.raster("a.tif", [[10]]),
        2022: files.raster("b.tif", [[8] * 2] * 2, pixel=50),
    }
    maps = ers.open_maps(agb=agb, agb_se="10%", land_cover="bare", year=agb)
    site = frame(pixels(0, 0, 1, 1))

    assert ers.stocks(site, maps, WET, PARAMETERS).woody_agb_t.values == approx([10, 8])
    with pytest.raises(ers.InputError, match="2022 is not on the grid of 2020"):
        ers.pixel_area(site, maps)


@pytest.mark.parametrize("propagate_roots", [False, True])
def test_totals_in_tco2e_are_those_of_the_stock(maps, propagate_roots):
    """The site has a gap, grass and shrubs, and woody land on both sides of a root ratio's step."""
    ecology = WET.model_copy(
        update={"continent": "africa", "ecological_zone": "tropical_rainforest"}
    )
    parameters = ers.Parameters(max_gap=0.3, carbon_fraction=0.5, propagate_roots=propagate_roots)

    tonnes = ers.biomass(SITE, maps, ecology, parameters)

    stock = ers.stock(SITE, maps, ecology, parameters)
    for given in tonnes, tonnes.chunk(x=2), tonnes.compute():  # fused, and pixel by pixel
        totals = {key: float(total) for key, total in ers.aggregate(given).compute().items()}
        assert totals == approx({key: getattr(stock, key) for key in totals}, rel=1e-12)
        assert totals.keys() >= {"stock_tco2e", "uncertainty_tco2e"}


def test_a_change_to_the_tonnes_counts_however_it_is_made(years):
    def built():
        return ers.biomass(ROW, years, WET, PARAMETERS)

    replaced, in_place = built(), built()
    replaced["woody_agb_t"] = replaced.woody_agb_t.where(replaced.x > 100, 7)
    in_place.woody_agb_t[..., 0] = 7

    assert ers.aggregate(built()).woody_agb_t.values == approx([150, 200, 300])
    for changed in replaced, in_place:
        assert ers.aggregate(changed).woody_agb_t.values == approx([57, 7, 7])
    assert float(ers.aggregate(built().sel(year=2022)).woody_agb_t) == approx(200)


def test_maps_come_out_in_tonnes_per_hectare(files):
    agb = {"path": files.raster("c.tif", [[47, -1]], nodata=-1), "units": "tc_ha"}
    error = {"path": files.raster("e.tif", [[20, 20]]), "units": "relative", "scale": 0.01}
    mask = files.raster("m.tif", [[1]])

    layers = ers.open_maps(agb=agb, agb_se=error, land_cover="bare", woody_mask=mask).to_xarray()

    np.testing.assert_allclose(layers.to_dataarray()[:, 0], [[100, NAN], [20, NAN], [1, NAN]])
    assert layers.rio.bounds() == (0, -100, 200, 0)


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:.*does not have a Zarr V3")
def test_a_stage_can_be_saved_changed_and_passed_on(files):
    """The site is one pixel high, and runs across three blocks from the middle of the first."""
    agb = files.raster("agb.tif", np.full((2, 3000), 10))
    maps = ers.open_maps(agb=agb, agb_se="10%", land_cover="bare")
    site, folder = frame(pixels(700, 1, 2900, 2)), files.folder
    tonnes, mask = ers.biomass(site, maps, WET, PARAMETERS), ers.woody_mask(site, maps)
    changed = mask.where(mask.x < 100_000, 0)

    tonnes.to_zarr(folder / "t.zarr"), tonnes.to_netcdf(folder / "t.nc")
    changed.to_zarr(folder / "m.zarr"), changed.rio.to_raster(folder / "m.tif")
    ers.cover_area(site, maps).rio.to_raster(folder / "cover.tif")
    for index, other in enumerate([maps.to_xarray(), ers.stocks(site, maps, WET, PARAMETERS)]):
        other.to_netcdf(folder / f"{index}.nc")

    for saved in xr.open_zarr(folder / "t.zarr"), xr.load_dataset(folder / "t.nc"):
        assert float(ers.aggregate(saved).stock_tco2e) == approx(22_000 * 1.25 * CO2)
        assert CRS(saved.rio.crs) == CRS(EQUAL_AREA)
    for given in changed, xr.open_zarr(folder / "m.zarr").woody, folder / "m.tif":
        masked = ers.open_maps(agb=agb, agb_se="10%", land_cover="bare", woody_mask=given)
        assert ers.stock(site, masked, WET, PARAMETERS).woody_agb_t == approx(3000)
