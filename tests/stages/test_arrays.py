import math

import dask.array
import numpy as np
import pytest
import rioxarray
import shapely
from pyproj import CRS
from pytest import approx

import ers_pipeline as ers
from ers_pipeline.io.raster.raster import Tile
from tests.synthetic import EQUAL_AREA, FIXTURES, WET, frame, pixels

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
