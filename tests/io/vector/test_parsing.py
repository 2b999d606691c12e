"""Geometry that cannot be parsed is refused, and a synthetic boundary is read as it stands."""

import json
import shutil
import sqlite3
import struct
import zipfile
from contextlib import closing

import geopandas
import pytest
import shapely
from pytest import approx

from ers_pipeline import InputError, open_maps, read_boundary, run
from tests.io.vector.test_boundary import SQUARE_HA, kml, linear_ring, placemark, ring
from tests.synthetic import EQUAL_AREA, contents, frame, pixels

GOOD, OTHER = ring(0, 0, 0.01), ring(1, 0, 0.01)
TWO_SHAPES = [pixels(0, 0, 1, 1), pixels(2, 0, 4, 1)]


def zipped(path, *others):
    with zipfile.ZipFile(path.with_name("sent.zip"), "w") as archive:
        for part in (path, *others):
            archive.write(part, f"GIS/{part.name}")
    return path.with_name("sent.zip")


def polygon(coordinates):
    return placemark([]).replace("<coordinates>", f"<coordinates>{coordinates}")


def positions(form, joint):
    return joint.join(form.format(*corner) for corner in OTHER)


@pytest.mark.parametrize(
    "coordinates",
    [
        positions("{},{}", ", "),
        positions("{},{}", ",\n"),
        positions("{}, {}", ", ") + ", 1, 0",  # which could be four positions of three numbers
        f"<![CDATA[{positions('{},{}', ', ')}]]>",
        positions("{} {}", ", "),
        "1,0 1.0.1,0 1.01,0.01 1,0",
        "1,0 1.01,- 1.01,0.01 1,0",
    ],
)
def test_kml_coordinates_that_would_be_regrouped_are_refused(files, coordinates):
    with pytest.raises(InputError, match="Mend its coordinates"):
        read_boundary(kml(files, placemark(GOOD) + polygon(coordinates)))


@pytest.mark.parametrize(
    ("form", "joint"), [("{},{},0", ", "), ("{}, {}", " "), ("{} , {} , 0", "\n\t")]
)
def test_kml_coordinates_that_have_one_reading_are_read(files, form, joint):
    path = kml(files, polygon(positions(form, joint)))

    assert read_boundary(path).area_ha == approx(SQUARE_HA, abs=0.01)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Polygon", "polygon"),
        ("</Polygon>", f"<outerBoundaryIs>{linear_ring(GOOD)}</outerBoundaryIs></Polygon>"),
        ("</Polygon>", f"<innerboundaryis>{linear_ring(GOOD)}</innerboundaryis></Polygon>"),
    ],
)
def test_a_kml_ring_that_is_out_of_place_is_refused(files, old, new):
    with pytest.raises(InputError, match="rings cannot all be read"):
        read_boundary(kml(files, placemark(GOOD) + placemark(OTHER).replace(old, new)))


def test_a_broken_line_beside_the_polygons_is_still_no_land(files):
    line = "<Placemark><LineString><coordinates>1,1</coordinates></LineString></Placemark>"

    assert read_boundary(kml(files, placemark(GOOD) + line)).area_ha == approx(SQUARE_HA, abs=0.01)


def collection(second):
    shapes = {"type": "Polygon", "coordinates": [GOOD]}, second
    features = [{"type": "Feature", "properties": {"n": 1}, "geometry": own} for own in shapes]
    return json.dumps({"type": "FeatureCollection", "features": features})


@pytest.mark.parametrize(
    "shape",
    [
        {"type": "Polgon", "coordinates": [OTHER]},
        {"type": "Polygon", "coordinates": [[OTHER]]},
        {"type": "MultiPolygon", "coordinates": [[OTHER], OTHER]},
        {"type": "Polygon", "coordinates": [OTHER, [[1, 0]]]},
        {"type": "GeometryCollection", "geometries": [{"type": "Circle", "coordinates": [1, 0]}]},
        shapely.Polygon(OTHER).wkt,
    ],
)
def test_geojson_that_cannot_be_parsed_is_refused(files, shape):
    path = files.text("site.geojson", collection(shape))

    for source in (path, zipped(path), {"path": path, "where": "n = 1"}):
        with pytest.raises(InputError, match="geometry that cannot be parsed"):
            read_boundary(source)


def test_json_may_have_empty_rows_trailing_commas_and_a_feature_on_each_line(files):
    text = collection(None)
    lines = "\n".join(map(json.dumps, json.loads(text)["features"]))

    for content in (text, text.replace('"n": 1', '"n": 1,'), lines):
        found = read_boundary(files.text("site.geojson", content))
        assert found.area_ha == approx(SQUARE_HA, abs=0.01)


@pytest.mark.parametrize("name", ["site.json", "site.esrijson"])
def test_esri_json_is_read_unless_it_has_curves(files, name):
    def save(second):
        features = [{"attributes": {}, "geometry": own} for own in ({"rings": [GOOD]}, second)]
        keys = {"geometryType": "esriGeometryPolygon", "spatialReference": {"wkid": 4326}}
        return files.text(name, json.dumps(keys | {"fields": [], "features": features}))

    circle = [[1, 0], {"c": [[1.02, 0], [1.01, 0.01]]}, {"c": [[1, 0], [1.01, -0.01]]}]

    assert read_boundary(save({"rings": [OTHER]})).area_ha == approx(2 * SQUARE_HA, abs=0.01)
    with pytest.raises(InputError, match="curves in shape 2"):
        read_boundary(save({"curveRings": [circle]}))


def test_a_damaged_shape_of_a_shapefile_is_refused_and_an_empty_one_is_not(files):
    assert read_boundary(files.boundary("a.shp", [*TWO_SHAPES, None])).area_ha == approx(3)
    path = files.boundary("a.shp", TWO_SHAPES)
    path.write_bytes(path.read_bytes()[:-128] + bytes(128))

    for source in (path, zipped(*files.folder.glob("a.*"))):
        with pytest.raises(InputError, match=r"cannot be parsed \(in row 2\)"):
            read_boundary(source)


def test_text_that_is_no_wkt_is_refused(files):
    path = files.text("a.csv", f'WKT,n\n"{shapely.Polygon(GOOD).wkt}",1\n"POLYGON ((1 0, 1.01",2\n')

    with pytest.raises(InputError, match="cannot be parsed"):
        read_boundary(path, crs=4326)


def test_no_warning_names_a_folder(files):
    path = files.boundary("a.shp", shapely.MultiPolygon(TWO_SHAPES))
    content = path.read_bytes()
    points = list(struct.iter_unpack("16s", content[-80:]))  # the last ring, to be turned around
    path.write_bytes(content[:-80] + b"".join(point for (point,) in reversed(points)))

    for source in (path, zipped(*files.folder.glob("a.*"))):
        (warning,) = read_boundary(source).warnings
        assert "winding order" in warning
        assert "/" not in warning


def with_pending_edit(files, name="site.gpkg"):
    """A GeoPackage of 1 ha and 2 ha, whose log deletes the first, as while a GIS has it open."""
    open_one = files.folder / "open.gpkg"
    frame(TWO_SHAPES).to_file(open_one, layer="site", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(open_one)) as database:
        database.executescript("PRAGMA journal_mode=WAL; DELETE FROM site WHERE fid = 1")
        for ending in ("", "-wal"):
            shutil.copyfile(f"{open_one}{ending}", files.folder / f"{name}{ending}")
    return files.folder / name, files.folder / f"{name}-wal"


def test_pending_edits_count_and_nothing_is_written(files):
    path, log = with_pending_edit(files)
    archive, closed = zipped(path, log), files.folder / "open.gpkg"
    (link := files.folder / "link.gpkg").symlink_to(path)
    gml = files.boundary("a.gml", pixels(0, 0, 2, 1), "EPSG:6933")
    gml.with_suffix(".xsd").unlink()
    before = contents(files.folder)

    for source in (path, archive, link, closed, gml):
        assert read_boundary(source).area_ha == approx(2)
    with pytest.raises(InputError, match="is a GeoPackage"):
        open_maps(agb=path, agb_se="5%", land_cover="bare")
    assert read_boundary(path).files == (path, log)
    assert contents(files.folder) == before


def test_pending_edits_are_hashed(files, project):
    with_pending_edit(files)

    result = run(project(sites={"reference": "site.gpkg"})).to_dict()

    assert {"site.gpkg", "site.gpkg-wal"} <= {own["path"] for own in result["provenance"]["inputs"]}


def test_shapes_in_memory_need_one_crs():
    shape, series = TWO_SHAPES[1], geopandas.GeoSeries(TWO_SHAPES)

    assert read_boundary(shape, crs=EQUAL_AREA).area_ha == approx(2)
    for source in (TWO_SHAPES, series, series.set_crs(EQUAL_AREA), series.to_frame("outline")):
        assert read_boundary(source, crs=EQUAL_AREA).area_ha == approx(3)
    assert series.crs is None
    for source, crs, message in [
        (shape, None, "has no CRS"),
        (series, None, "has no CRS"),
        (shape, "EPSG:0", "crs: 'EPSG:0' is not a known CRS"),
        (shape, 4326, "cannot hold"),
        (series.set_crs(EQUAL_AREA), 32720, "does not reproject"),
        (geopandas.GeoDataFrame({"n": [1]}), 4326, "no geometry column"),
    ]:
        with pytest.raises(InputError, match=message):
            read_boundary(source, crs=crs)
