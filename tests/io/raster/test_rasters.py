import numpy as np
import pytest
import rasterio
import shapely
from pytest import approx
from rasterio.transform import Affine

from ers_pipeline import InputError, open_maps
from tests.synthetic import EQUAL_AREA, frame, pixels, stock

# Each value tells its pixel's row and column.
PLACES = np.add.outer([10, 20, 30], [1, 2, 3, 4])


def maps(agb, agb_se="5%", land_cover="bare", **others):
    return open_maps(agb=agb, agb_se=agb_se, land_cover=land_cover, **others)


def values(raster):
    return raster.read(raster.grid)


def test_scale_and_offset_apply_to_all_but_nodata(files):
    stored = [[1000, 2000, 3000, -9999]]
    tagged = files.raster("a.tif", stored, dtype="int16", nodata=-9999, scales=[0.1], offsets=[5])
    bare = files.raster("b.tif", stored, dtype="int16")

    for source in (tagged, {"path": bare, "nodata": -9999, "scale": 0.1, "offset": 5}):
        np.testing.assert_allclose(values(maps(source).agb), [[105, 205, 305, np.nan]])


def test_a_loss_between_unsigned_maps_does_not_wrap_around(files):
    before, after = (
        stock(
            pixels(0, 0, 300, 300), files.raster(f"{v}.tif", np.full((300, 300), v), dtype="uint16")
        )
        for v in (120, 100)
    )

    assert (before.woody_agb_t - after.woody_agb_t) / 90_000 == approx(20)


def test_a_float32_nodata_matches_although_it_is_written_as_a_double(files):
    path = files.raster("a.tif", [[-3.4e38, 7]], dtype="float32")

    np.testing.assert_equal(values(maps({"path": path, "nodata": -3.4e38}).agb), [[np.nan, 7]])


def test_a_mask_band_marks_nodata(files):
    path = files.raster("a.tif", [[5, 7]], dtype="uint8")
    with rasterio.open(path, "r+") as file:
        file.write_mask(np.array([[0, 255]], "uint8"))

    np.testing.assert_equal(values(maps(path).agb), [[np.nan, 7]])


def test_a_south_up_file_is_read_north_up(files):
    path = files.raster("a.tif", PLACES[::-1], transform=Affine(100, 0, 0, 0, 100, -300))

    assert stock(pixels(1, 0, 2, 2), path).woody_agb_t == approx(12 + 22)


def test_layers_on_one_grid_may_have_different_extents(files):
    agb, se = (
        files.raster("agb.tif", PLACES),
        files.raster("se.tif", PLACES[1:, 2:], origin=(200, -100)),
    )

    found = stock(pixels(3, 2, 4, 3), agb, se)

    assert (found.woody_agb_t, found.woody_se_t) == approx((34, 34))


def test_tiles_give_what_one_raster_gives(files):
    pixel, whole = 1 / 12_000, np.random.default_rng(0).uniform(1, 300, (40, 40))

    def part(name, rows, columns):
        origin = 9 + (columns.start - 20) * pixel, 3 - (rows.start - 20) * pixel
        return files.raster(name, whole[rows, columns], "EPSG:4326", pixel, origin)

    halves = slice(20, 40), slice(0, 20)
    tiles = [part(f"{r.start}_{c.start}.tif", r, c) for r in halves for c in halves]
    site = frame(shapely.Point(9, 3).buffer(17 * pixel), "EPSG:4326")

    as_one = stock(site, part("whole.tif", slice(0, 40), slice(0, 40)))

    assert stock(site, tiles).woody_agb_t == approx(as_one.woody_agb_t, rel=1e-9)


def test_tiles_may_overlap_only_where_they_agree(files):
    west = files.raster("west.tif", [[1, 2, np.nan]])
    east, other = (files.raster(f"{n}.tif", [[n, 3, 4]], origin=(100, 0)) for n in (2, 9))

    assert values(maps([west, east]).agb).tolist() == [[1, 2, 3, 4]]
    with pytest.raises(InputError, match=r"9.tif overlaps another tile"):
        values(maps([west, other]).agb)


def test_a_year_is_found_by_pattern_mapping_or_band_name(files):
    one, two = files.raster("agb_2020.tif", [[1]]), files.raster("agb_2022.tif", [[2]])
    stack = files.raster("all.tif", [[[1]], [[2]]], descriptions=["AGB 2020", "AGB_2022"])

    for layer in (files.folder / "agb_{year}.tif", {2020: one, "2022": two}, stack):
        assert values(maps(layer, year=2022).agb) == 2
        with pytest.raises(InputError, match="2021"):
            maps(layer, year=2021)
        with pytest.raises(InputError, match="which `year`"):
            maps(layer)


def test_a_map_of_another_year_is_not_taken_for_this_one(files):
    path = files.raster("agb.tif", [[1]], descriptions=["agb 2017"])

    with pytest.raises(InputError, match="no band for 2020, only for 2017"):
        maps(path, year=2020)


@pytest.mark.parametrize(("year", "code"), [(2015, 20), (2019, 20), (2021, 30), (2030, 30)])
def test_land_cover_is_the_latest_not_after_the_year_or_else_the_first(files, year, code):
    by_year = {y: files.raster(f"cover_{y}.tif", [[c]]) for y, c in [(2018, 20), (2021, 30)]}

    for layer in (by_year, files.folder / "cover_{year}.tif"):
        found = maps(files.raster("agb.tif", [[1]]), land_cover=layer, year=year)
        assert values(found.land_cover) == code


def test_what_would_need_a_guess_is_refused(files):
    agb = files.raster("agb.tif", PLACES)
    for layers, message in [
        ({"agb": files.raster("a.tif", PLACES, crs=None)}, "agb: .*a.tif has no CRS"),
        ({"agb": files.raster("b.tif", PLACES, transform=Affine(9, 1, 0, 1, -9, 0))}, "rotated"),
        ({"agb": files.raster("c.tif", [PLACES] * 2)}, r"several bands: 1 \(unnamed\), 2"),
        ({"agb": {"path": agb, "band": 2}}, "no band 2"),
        ({"agb": {"path": agb, "units": "relative"}}, "is for errors"),
        ({"agb": files.text("d.tif", "hello")}, "cannot be read as a raster"),
        ({"agb": [agb, files.raster("e.tif", PLACES, pixel=90)]}, "e.tif .* is not on the grid"),
        (
            {"agb_se": files.raster("f.tif", PLACES, origin=(50, 0))},
            "agb_se: f.tif .* not on the grid",
        ),
        ({"agb_se": files.raster("g.tif", PLACES, "EPSG:32720")}, "not on the grid"),
        ({"woody_mask": files.raster("h.tif", PLACES, pixel=50)}, "woody_mask: .* not on the grid"),
        ({"agb_se": 0.15}, "could be a share or t/ha"),
    ]:
        with pytest.raises(InputError, match=message):
            maps(**{"agb": agb, **layers})


def test_a_crs_can_be_given_and_overruling_the_files_own_is_reported(files):
    path = files.raster("a.tif", PLACES, "EPSG:3857")

    found = stock(pixels(0, 0, 1, 1), {"path": path, "crs": EQUAL_AREA})

    assert found.woody_agb_t == approx(11)
    assert "a.tif declares WGS 84 / Pseudo-Mercator" in found.warnings[0]


def test_land_cover_that_was_interpolated_is_refused(files):
    with pytest.raises(InputError, match=r"holds 24.5, which is no class code"):
        stock(
            pixels(0, 0, 1, 1), files.raster("a.tif", [[0]]), cover=files.raster("c.tif", [[24.5]])
        )


def test_a_zero_gives_way_to_another_tile_only_if_it_is_declared_nodata(files):
    masks = [files.raster(f"{n}.tif", [row]) for n, row in enumerate([[0, 1], [1, 0]])]

    assert values(maps({"path": masks, "nodata": 0}).agb).tolist() == [[1, 1]]
    with pytest.raises(InputError, match="overlaps another tile"):
        values(maps(masks).agb)


def test_the_empty_part_of_a_vrt_mosaic_is_a_gap_and_not_zero(files):
    files.raster("tile.tif", [[100, 200]])
    mosaic = files.text(
        "mosaic.vrt",
        f"""<VRTDataset rasterXSize="4" rasterYSize="1"><SRS>{EQUAL_AREA}</SRS>
        <GeoTransform>0, 100, 0, 0, 0, -100</GeoTransform>
        <VRTRasterBand dataType="Float64" band="1"><SimpleSource>
        <SourceFilename relativeToVRT="1">tile.tif</SourceFilename>
        <SrcRect xOff="0" yOff="0" xSize="2" ySize="1"/>
        <DstRect xOff="1" yOff="0" xSize="2" ySize="1"/>
        </SimpleSource></VRTRasterBand></VRTDataset>""",
    )

    assert stock(pixels(1, 0, 3, 1), mosaic).woody_agb_t == approx(300)
    assert [path.name for path in maps(mosaic).files] == ["mosaic.vrt", "tile.tif"]
    with pytest.raises(InputError, match=r"2.00 ha lies outside mosaic.vrt"):
        stock(pixels(0, 0, 4, 1), mosaic, nodata_means="non_woody")


@pytest.mark.parametrize("dtype", ["uint8", "int16", "float32"])
def test_an_alpha_band_marks_nodata(files, dtype):
    path = files.raster("a.tif", [[[0, 7]], [[0, 255]]], dtype=dtype, alpha="YES")

    np.testing.assert_equal(values(maps({"path": path, "band": 1}).agb), [[np.nan, 7]])


def tagged(files, tags, **options):
    path = files.raster("a.tif", [[470]], **options)
    with rasterio.open(path, "r+") as file:
        file.update_tags(1, **tags)
    return path


@pytest.mark.parametrize(
    ("tags", "own_scale", "setting", "agb_t_ha"),
    [
        ({"scale_factor": 0.1}, 1, {"scale": 0.1}, 47),
        ({"scale_factor": 0.1}, 0.5, {"scale": 0.1}, 47),
        ({"add_offset": -70}, 1, {"offset": -70}, 400),
        ({"units": "Mg C/ha"}, 1, {"units": "tc_ha"}, 1000),
        ({"units": "Mg_C_ha"}, 1, {"units": "tc_ha"}, 1000),
        ({"units": "tonnes c/ha"}, 1, {"units": "tc_ha"}, 1000),
        ({"units": "Mg/pixel"}, 1, {"units": "t_pixel"}, 470),
        ({"units": "kg m-2"}, 0.01, {"scale": 0.1}, 47),
        ({"units": "gC/m²"}, 1, {"units": "tc_ha", "scale": 0.01}, 10),
    ],
)
def test_a_noted_scale_or_unit_is_never_passed_over(files, tags, own_scale, setting, agb_t_ha):
    path = tagged(files, tags, scales=[own_scale])

    for lacking in setting:
        with pytest.raises(InputError, match=f"`{lacking}`"):
            maps({"path": path, **setting, lacking: None})
    assert stock(pixels(0, 0, 1, 1), {"path": path, **setting}).woody_agb_t == approx(agb_t_ha)


@pytest.mark.parametrize("unit", ["Mg/ha", "Mg ha-1", "t d.m. ha^-1", "t/hm2", "tonnes/hectare"])
def test_notes_that_agree_with_the_band_need_no_setting(files, unit):
    tags = {"scale_factor": "0.10000000149", "add_offset": "0.0", "units": unit}

    assert values(maps(tagged(files, tags, scales=[0.1])).agb) == approx(47)


def test_a_map_that_is_no_biomass_may_be_in_kilograms(files):
    mask = tagged(files, {"units": "kg m-2"})

    assert maps(files.raster("b.tif", [[1]]), woody_mask=mask, land_cover=mask).woody_mask


def test_a_damaged_sidecar_is_refused(files):
    files.text("a.tif.aux.xml", '<PAMDataset><PAMRasterBand band="1"><Scale>0.')

    with pytest.raises(InputError, match=r"a.tif.aux.xml is damaged"):
        maps(files.raster("a.tif", [[1000]]))


def test_maps_that_look_mixed_up_are_reported(files):
    agb, se = files.raster("agb_2024.tif", [[9]]), files.raster("se_2018.tif", [[1]])

    assert "read as 2020, despite their names: agb_2024.tif" in maps(agb, year=2020).warnings[-1]
    assert "read as one year" in maps(agb, se).warnings[-1]
    assert "both the AGB and its standard error" in maps(agb, agb).warnings[-1]
    assert "despite" not in str(maps(agb, year="2024").warnings)


@pytest.mark.parametrize("options", [{}, {"bigtiff": "yes"}, {"endianness": "big"}])
def test_a_file_cut_short_anywhere_is_refused_and_never_loses_its_scale_or_mask(files, options):
    path = files.raster("a.tif", PLACES, dtype="uint8", scales=[0.5], **options)
    with rasterio.open(path, "r+") as file:
        file.write_mask(PLACES != 11)
    whole = path.read_bytes()
    np.testing.assert_equal(values(maps(path).agb)[0], [np.nan, 6, 6.5, 7])

    for length in range(0, len(whole) - 4, 13):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"cut short|cannot be read"):
            values(maps(path).agb)


def test_tiles_of_land_cover_give_their_codes_and_their_gaps(files):
    options = {"dtype": "uint8", "nodata": 0}
    west, east = (files.raster(f"{x}.tif", [[30, 0]], origin=(x, 0), **options) for x in (0, 300))
    raster = maps(west, land_cover=[west, east]).land_cover

    codes, nodata = raster.read_codes(raster.grid)

    assert np.where(np.isin(codes, nodata), -1, codes.astype(int)).tolist() == [
        [30, -1, -1, 30, -1]
    ]


@pytest.mark.parametrize(("dtype", "top", "scale"), [("uint8", 255, 1), ("uint16", 65535, 0.01)])
def test_the_top_of_a_number_type_is_no_biomass_until_the_user_says_so(files, dtype, top, scale):
    path = files.raster("a.tif", [[100 / scale, top]], dtype=dtype, scales=[scale])
    plain, both = files.raster("b.tif", [[100, 100]]), pixels(0, 0, 2, 1)

    for layers in ([path], [plain, path]):
        with pytest.raises(InputError, match=f"`nodata: {top}`.*`nodata: none`"):
            stock(both, *layers)
    assert stock(pixels(0, 0, 1, 1), path).woody_agb_t == approx(100)
    assert stock(both, {"path": path, "nodata": "none"}).woody_agb_t == approx(100 + top * scale)
    assert stock(both, {"path": path, "nodata": top}, max_gap=0.6).gap_ha == approx(1)


def mosaic(files, name, source, width=2, nodata=""):
    """A VRT whose source lies on its first two pixels."""
    return files.text(
        name,
        f"""<VRTDataset rasterXSize="{width}" rasterYSize="1"><SRS>{EQUAL_AREA}</SRS>
        <GeoTransform>0, 100, 0, 0, 0, -100</GeoTransform>
        <VRTRasterBand dataType="Float64" band="1">{nodata}<SimpleSource>
        <SourceFilename relativeToVRT="1">{source}</SourceFilename>
        <SrcRect xOff="0" yOff="0" xSize="2" ySize="1"/>
        <DstRect xOff="0" yOff="0" xSize="2" ySize="1"/>
        </SimpleSource></VRTRasterBand></VRTDataset>""",
    )


@pytest.mark.parametrize("inner", [{}, {"width": 3, "nodata": "<NoDataValue>-9</NoDataValue>"}])
def test_a_vrt_inside_a_vrt_is_read_and_its_tiles_are_inputs(files, inner):
    tile = files.raster("a.tif", [[100, 200]])
    within = mosaic(files, "inner.vrt", "a.tif", **inner)
    outer = mosaic(files, "outer.vrt", "inner.vrt")

    assert stock(pixels(0, 0, 2, 1), outer).woody_agb_t == approx(300)
    assert maps(outer).agb.files == (outer, within, tile)


def test_the_scale_of_a_tile_is_asked_for_through_any_depth_of_vrts(files):
    files.raster("a.tif", [[100, 200]], scales=[0.1])
    mosaic(files, "inner.vrt", "a.tif")
    outer = mosaic(files, "outer.vrt", "inner.vrt")

    with pytest.raises(InputError, match=r"notes a scale of 0\.1"):
        maps(outer)
    assert stock(pixels(0, 0, 2, 1), {"path": outer, "scale": 0.1}).woody_agb_t == approx(30)


def test_the_tiles_of_a_linked_vrt_are_found_beside_its_target(files):
    files.raster("a.tif", [[100, 200]], scales=[0.1])
    link = files.folder / "elsewhere" / "link.vrt"
    link.parent.mkdir()
    link.symlink_to(mosaic(files, "a.vrt", "a.tif"))

    with pytest.raises(InputError, match=r"notes a scale of 0\.1"):
        maps(link)
    assert stock(pixels(0, 0, 2, 1), {"path": link, "scale": 0.1}).woody_agb_t == approx(30)


def test_a_vrt_inside_a_vrt_may_hide_no_gap_and_no_loop(files):
    files.raster("a.tif", [[100, 200]])
    mosaic(files, "inner.vrt", "a.tif", width=3)
    mosaic(files, "there.vrt", "back.vrt")

    with pytest.raises(InputError, match="gaps would read as 0"):
        maps(mosaic(files, "outer.vrt", "inner.vrt"))
    with pytest.raises(InputError, match="inside itself"):
        maps(mosaic(files, "back.vrt", "there.vrt"))


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_no_break_space_in_a_vrt_is_refused(files):
    text = mosaic(files, "a.vrt", "a.tif").read_text()

    with pytest.raises(InputError, match=r"a\.vrt"):
        maps(files.text("a.vrt", text.replace(" rasterYSize", "\xa0rasterYSize")))
