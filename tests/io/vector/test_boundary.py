import json
import zipfile

import numpy as np
import pytest
import shapely
from pytest import approx

from ers_pipeline import InputError, read_boundary
from ers_pipeline.io.vector.boundary import overlap_ha, parcels_by
from tests.synthetic import frame, pixels

SQUARE_HA = 123.09  # of 0.01 degrees, on the equator


def ring(west, south, side):
    return [
        [west, south],
        [west + side, south],
        [west + side, south + side],
        [west, south + side],
        [west, south],
    ]


def geojson(files, *rings, name="site.geojson", mark=""):
    return files.text(name, mark + json.dumps({"type": "Polygon", "coordinates": rings}))


def linear_ring(corners):
    text = " ".join(f"{x},{y},15" for x, y in corners)
    return f"<LinearRing><coordinates>{text}</coordinates></LinearRing>"


def placemark(corners):
    outer = f"<outerBoundaryIs>{linear_ring(corners)}</outerBoundaryIs>"
    return f"<Placemark><Polygon>{outer}</Polygon></Placemark>"


def kml(files, body):
    start = '<kml xmlns="http://www.opengis.net/kml/2.2">'
    return files.text("doc.kml", f"{start}<Document>{body}</Document></kml>")


def test_a_hole_is_a_hole_whichever_way_it_runs(files):
    path = geojson(files, ring(0, 0, 0.02), ring(0.005, 0.005, 0.01), mark="\ufeff")

    assert read_boundary(path).area_ha == approx(369.27, abs=0.01)


def test_every_folder_of_a_kml_counts_and_pins_do_not(files):
    pin = "<Placemark><Point><coordinates>1,1</coordinates></Point></Placemark>"
    folders = [placemark(ring(0, 0, 0.01)) + pin, placemark(ring(1, 0, 0.01)), pin]
    body = "".join(f"<Folder><name>same</name>{folder}</Folder>" for folder in folders)
    path = kml(files, body)

    assert read_boundary(path).area_ha == approx(2 * SQUARE_HA, abs=0.01)


def folder(name, *contents):
    return f"<Folder><name>{name}</name>{''.join(contents)}</Folder>"


def link(name):
    return f"<NetworkLink><Link><href>{name}</href></Link></NetworkLink>"


SQUARES = [placemark(ring(west, 0, 0.01)) for west in range(6)]


@pytest.mark.parametrize("loose", ["", SQUARES[5]])
@pytest.mark.parametrize(
    ("layer", "squares"), [("site", 3), ("A & B", 2), ("old", 1), ("old (#2)", 2)]
)
def test_a_kml_folder_counts_with_the_folders_in_it(files, layer, squares, loose):
    inner = folder("A &amp; B", folder("empty"), SQUARES[1], folder("old", SQUARES[2]))
    other = folder("old", SQUARES[3], folder("deep", SQUARES[4]))
    path = kml(files, loose + folder("site", SQUARES[0], inner) + other)

    boundary = read_boundary({"path": path, "layer": layer})

    assert boundary.area_ha == approx(squares * SQUARE_HA, abs=0.02)
    assert ("the first is chosen" in str(boundary.warnings)) == (layer == "old")


def test_no_polygon_of_a_kml_is_lost_in_silence(files):
    def kmz(body):
        with zipfile.ZipFile(files.folder / "a.kmz", "w") as archive:
            archive.write(kml(files, body), "doc.kml")
            archive.write(kml(files, SQUARES[1] + SQUARES[2]), "more.kml")
        return files.folder / "a.kmz"

    linked = read_boundary(kmz(link("more.kml")))
    assert (linked.area_ha, linked.warnings) == (approx(2 * SQUARE_HA, abs=0.01), ())
    for body in (SQUARES[0], SQUARES[0] + link("more.kml")):
        with pytest.raises(InputError, match=r"holds 3 polygons, of which only [12] can be read"):
            read_boundary(kmz(body))
    with pytest.raises(InputError, match="holds 2 polygons, of which only 1"):
        read_boundary(kml(files, "".join(SQUARES[:2]).replace("</Placemark><Placemark>", "")))
    assert "not followed" in read_boundary(kml(files, SQUARES[0] + link("b.kml"))).warnings[0]


def test_a_ring_that_crosses_itself_keeps_both_lobes_and_says_so(files):
    bow_tie = shapely.Polygon([(0, 0), (200, 200), (200, 0), (0, 200)])

    boundary = read_boundary(files.boundary("tie.gpkg", bow_tie))

    assert boundary.area_ha == approx(2)
    assert "tie.gpkg: 1 of 1 polygons were invalid and repaired" in boundary.warnings[0]


def test_overlaps_count_once_and_are_reported(files):
    boundary = read_boundary(files.boundary("a.shp", [pixels(0, 0, 2, 1), pixels(1, 0, 3, 1)]))

    assert boundary.area_ha == approx(3)
    assert "overlap by 1.00 ha" in boundary.warnings[0]


def test_a_polygon_inside_another_adds_nothing():
    assert read_boundary(frame([pixels(0, 0, 4, 4), pixels(1, 1, 2, 2)])).area_ha == approx(16)


def test_a_hole_outside_its_polygon_needs_a_choice_unless_it_is_small(files):
    path = geojson(files, ring(0, 0, 0.01), ring(1, 0, 0.01))
    small = geojson(files, ring(0, 0, 0.01), ring(1, 0, 0.0005), name="small.geojson")

    with pytest.raises(InputError, match=r"246.2 ha if the hole is land, and 123.1 ha"):
        read_boundary(path)
    as_land = read_boundary({"path": path, "stray_holes": "land"})
    assert as_land.area_ha == approx(2 * SQUARE_HA, abs=0.01)
    assert read_boundary(small).area_ha == approx(SQUARE_HA, abs=0.01)
    assert "It was dropped" in read_boundary(small).warnings[-1]


def test_a_list_of_files_in_different_crss_is_one_boundary(files):
    paths = [geojson(files, ring(-61, 0, 0.01)), files.boundary("b.gpkg", pixels(0, 0, 5, 2))]

    for order in (paths, paths[::-1]):
        assert read_boundary(order).area_ha == approx(SQUARE_HA + 10, abs=0.01)


def test_layer_and_where_choose_polygons(files):
    files.boundary("a.gpkg", pixels(0, 0, 9, 9), layer="all")
    path = files.boundary(
        "a.gpkg", [pixels(0, 0, 1, 1), pixels(1, 0, 3, 1)], layer="plots", n=[1, 2]
    )

    assert read_boundary({"path": path, "layer": "plots", "where": "n = 2"}).area_ha == approx(2)
    for settings, message in [
        ({}, "several layers: all, plots"),
        ({"layer": "plot"}, "no layer plot. Choose from all, plots"),
        ({"layer": "plots", "where": "n = 3"}, "no polygon. Check `where:`"),
        ({"layer": "plots", "where": "m = 2"}, "Check `where:`"),
    ]:
        with pytest.raises(InputError, match=message):
            read_boundary({"path": path, **settings})


def test_a_zipped_shapefile_is_read_in_place(files):
    files.boundary("site.shp", pixels(0, 0, 3, 1))
    with zipfile.ZipFile(files.folder / "sent.zip", "w") as archive:
        for part in files.folder.glob("site.*"):
            archive.write(part, f"GIS/{part.name.upper()}")
            archive.writestr(f"__MACOSX/GIS/._{part.name}", "x")

    assert read_boundary(files.folder / "sent.zip").area_ha == approx(3)


@pytest.mark.parametrize("name", ["a#1.shp", "a!b.gpkg", "São [x]; 50%.gpkg", "a?b=c.shp"])
def test_any_file_name_is_only_a_name(files, name):
    plain = files.boundary("plain" + name[name.rindex(".") :], pixels(0, 0, 3, 1))
    for part in files.folder.glob("plain.*"):
        part.rename(files.folder / (name.removesuffix(plain.suffix) + part.suffix))

    assert read_boundary(files.folder / name).area_ha == approx(3)


def test_a_missing_crs_is_asked_for_and_can_be_given(files):
    path = files.boundary("a.shp", shapely.box(500_000, 0, 500_100, 100), "EPSG:32619")
    path.with_suffix(".prj").unlink()

    with pytest.raises(InputError, match=r"a.shp has no CRS.*crs: EPSG"):
        read_boundary(path)
    assert read_boundary({"path": path, "crs": "EPSG:32619"}).area_ha == approx(1 / 0.9996**2)


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("part", ["a.shp", "a.shx", "a.dbf"])
def test_a_shapefile_that_is_cut_short_loses_no_polygon_in_silence(files, part, zipped):
    path = files.boundary("a.shp", [pixels(column, 0, column + 1, 1) for column in range(9)])
    (files.folder / part).write_bytes((files.folder / part).read_bytes()[:-24])
    if zipped:
        path = files.folder / "sent.zip"
        zipfile.main(["--create", str(path), *map(str, files.folder.glob("a.*"))])

    with pytest.raises(InputError, match=f"{part} is cut short"):
        read_boundary(path)


def test_what_is_no_boundary_is_refused_with_the_cause(files):
    files.boundary("lone.shp", pixels(0, 0, 1, 1)).with_suffix(".shx").unlink()
    for path, message in [
        (files.folder / "lone.shp", "lacks a readable .shx"),
        (files.folder / "lone.shpp", "does not exist.*the folder has lone.shp"),
        (files.folder, "is a folder"),
        (files.text("notes.geojson", "hello"), "cannot be read"),
        (files.text("broken.zip", "hello"), "cannot be read"),
        (files.text("table.csv", "a,b\n1,2\n"), "has no polygon"),
        (files.boundary("pins.gpkg", shapely.Point(0, 0)), "has no polygon"),
        (geojson(files, ring(500_000, 9_000_000, 100)), "WGS 84, cannot hold"),
        (geojson(files, ring(14, 101, 0.1), name="b.geojson"), "look swapped"),
        ("https://maps.invalid/site.zip", "only local files"),
    ]:
        with pytest.raises(InputError, match=message):
            read_boundary(path)


def test_parcels_need_a_field_that_exists_and_is_filled_in():
    boundary = read_boundary(frame([pixels(0, 0, 1, 1), pixels(1, 0, 2, 1)], owner=["a", None]))

    with pytest.raises(InputError, match=r"no field onwer. Did you mean owner\?"):
        parcels_by(boundary, "onwer")
    with pytest.raises(InputError, match="no owner for 1 of its polygons"):
        parcels_by(boundary, "owner")


def test_overlap_is_measured_across_crss():
    one, other = frame(pixels(0, 0, 2, 2)), frame(pixels(1, 1, 5, 5)).to_crs("EPSG:4326")

    assert overlap_ha(read_boundary(one), read_boundary(other)) == approx(1, rel=1e-4)


@pytest.mark.parametrize("packed", [False, True])
def test_kml_holes_in_one_element_all_count_and_a_picture_is_no_land(files, packed):
    holes = "".join(linear_ring(ring(x, 0.005, 0.005)) for x in (0.002, 0.012))
    polygon = placemark(ring(0, 0, 0.02)).replace(
        "</Polygon>", f"<innerBoundaryIs>{holes}</innerBoundaryIs></Polygon>"
    )
    picture = (
        "<GroundOverlay><Icon><href>scan.png</href></Icon><LatLonBox><north>1</north>"
        "<south>0</south><east>1</east><west>0</west></LatLonBox></GroundOverlay>"
    )
    path = kml(files, polygon + picture)
    if packed:
        zipfile.main(["--create", str(path.with_suffix(".kmz")), str(path)])

    found = read_boundary(path.with_suffix(".kmz") if packed else path)

    assert found.area_ha == approx(3.5 * SQUARE_HA, abs=0.01)


@pytest.mark.parametrize("turned", [[0], [1], [0, 1]])
def test_a_shapefiles_hole_is_a_hole_whichever_way_its_rings_run(files, turned):
    path = files.boundary("a.shp", pixels(0, 0, 4, 4) - pixels(1, 1, 2, 2))
    content = path.read_bytes()
    rings = np.frombuffer(content[-160:]).reshape(2, 5, 2).copy()
    rings[turned] = rings[turned, ::-1]
    path.write_bytes(content[:-160] + rings.tobytes())

    assert read_boundary(path).area_ha == approx(15)


def test_a_dbf_of_another_shapefile_is_refused(files):
    path = files.boundary("a.shp", [pixels(column, 0, column + 1, 1) for column in range(9)])
    files.boundary("b.shp", pixels(0, 0, 1, 1)).with_suffix(".dbf").replace(
        path.with_suffix(".dbf")
    )

    with pytest.raises(InputError, match=r"a.dbf has 1 rows and .*a.shx has 9 rows"):
        read_boundary(path)


@pytest.mark.parametrize("empty", [[[ring(0, 0, 0.01)], []], [[ring(0, 0, 0.01), []]]])
def test_empty_parts_and_rings_are_no_land(files, empty):
    path = files.text("a.geojson", json.dumps({"type": "MultiPolygon", "coordinates": empty}))

    assert read_boundary(path).area_ha == approx(SQUARE_HA, abs=0.01)


def test_a_hole_in_a_hole_needs_a_choice(files):
    path = geojson(files, ring(0, 0, 0.03), ring(0.005, 0.005, 0.02), ring(0.01, 0.01, 0.01))

    with pytest.raises(InputError, match=r"738.5 ha if the hole is land, and 615.5 ha"):
        read_boundary(path)


@pytest.mark.parametrize("encoding", ["windows-1252", "GBK", "UTF-16"])
def test_a_kml_is_read_in_the_encoding_that_it_declares(files, encoding):
    path = kml(files, placemark(ring(0, 0, 0.01)).replace("<Polygon>", "<name>é</name><Polygon>"))
    text = f'<?xml version="1.0" encoding="{encoding}"?>{path.read_text(encoding="utf-8")}'
    path.write_bytes(text.encode(encoding))

    assert list(parcels_by(read_boundary(path), "name")) == ["é"]


@pytest.mark.parametrize("value", [None, "0.015", "1,5,7", float("nan")])
def test_a_coordinate_that_is_no_number_loses_no_ring_in_silence(files, value):
    hole = ring(0.005, 0.005, 0.01)
    hole[2][0] = value
    paths = [geojson(files, ring(0, 0, 0.02), hole)]
    if value != "0.015":
        paths.append(kml(files, placemark(ring(1, 0, 0.02)) + placemark(hole)))

    for path in paths:
        with pytest.raises(InputError, match="coordinate on line 1 that is not plain numbers"):
            read_boundary(path)


def test_a_square_at_60_degrees_has_its_area_on_the_ground_in_web_mercator(files):
    square = frame(shapely.box(10, 60, 10.01, 60.01), "EPSG:4326").to_crs("EPSG:3857")

    assert read_boundary(square).area_ha == approx(62.16, abs=0.005)


def test_one_ring_across_180_degrees_is_small(files):
    corners = [[179.99, -17], [-179.99, -17], [-179.99, -16.99], [179.99, -16.99], [179.99, -17]]

    assert read_boundary(geojson(files, corners)).area_ha == approx(235.7, abs=0.05)


@pytest.mark.parametrize(
    ("encoding", "declared"),
    [("CP1252", "CP1252"), ("CP1252", None), ("CP1252", "UTF-8"), ("UTF-8", "UTF-8")],
)
def test_a_shapefile_may_be_in_any_code_page_declared_or_not(files, encoding, declared):
    path = files.folder / "a.shp"
    frame(pixels(0, 0, 3, 1), name=["São João"]).to_file(path, encoding=encoding)
    path.with_suffix(".cpg").unlink(missing_ok=True)
    if declared:
        path.with_suffix(".cpg").write_text(declared)

    boundary = read_boundary(path)

    assert boundary.area_ha == approx(3)
    assert list(parcels_by(boundary, "name")) == ["São João"]


def test_an_archive_is_never_unpacked_where_its_names_point(files):
    text = kml(files, placemark(ring(0, 0, 0.01))).read_text().encode("utf-16")
    (files.folder / "in").mkdir()
    with zipfile.ZipFile(path := files.folder / "in" / "a.kmz", "w") as archive:
        archive.writestr("doc.kml", text)
        archive.writestr("../picture.png", "x")
        archive.writestr(f"{files.folder}/other.png", "x")

    assert read_boundary(path).area_ha == approx(SQUARE_HA, abs=0.01)
    assert not list(files.folder.rglob("*.png"))


def test_a_position_of_one_number_is_refused(files):
    hole = [[0.005], *ring(0.005, 0.005, 0.01)[1:]]

    with pytest.raises(InputError, match=r"not plain numbers.*\[0\.005\]"):
        read_boundary(geojson(files, ring(0, 0, 0.02), hole))


def test_a_feature_that_does_not_say_it_is_one_is_not_lost(files):
    def collection(**second):
        shapes = ({"type": "Polygon", "coordinates": [ring(west, 0, 0.01)]} for west in (0, 1))
        features = [
            {**keys, "properties": {"name": "geometry"}, "geometry": shape}
            for keys, shape in zip([{"type": "Feature"}, second], shapes, strict=True)
        ]
        document = {"type": "FeatureCollection", "features": features}
        return files.text("site.geojson", json.dumps(document))

    assert read_boundary(collection(type="Feature")).area_ha == approx(2 * SQUARE_HA, abs=0.01)
    with pytest.raises(InputError, match="holds 2 shapes, of which only 1"):
        read_boundary(collection())
