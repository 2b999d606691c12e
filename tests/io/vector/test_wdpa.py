"""Synthetic protected areas, packed as Protected Planet packs its downloads."""

import shutil

import numpy as np
import pytest
import shapely
from pytest import approx

from ers_pipeline import InputError, read_boundary
from ers_pipeline.geo.geodesy import WGS84, ground_area_ha
from ers_pipeline.io.references import VectorFile
from ers_pipeline.io.vector.features import read_features
from tests.synthetic import frame

SQUARE_HA = 123.09  # of 0.01 degrees, on the equator
STEM = "WDPA_WDOECM_Oct2026_Public_XYZ"
SCHEMAS = {"old": "WDPAID", "new": "SITE_ID"}


def square(west):
    return shapely.box(west, 0, west + 0.01, 0.01)


def sites(schema, *rows):
    shapes, statuses, kinds, areas_km2 = map(list, zip(*rows, strict=True))
    fields = {SCHEMAS[schema]: range(len(rows)), "STATUS": statuses, "DESIG_ENG": kinds}
    return frame(shapes, "EPSG:4326", REP_AREA=areas_km2, **fields)


def polygons(schema, west=0):
    return sites(
        schema,
        (square(west), "Designated", "National Park", 1.0),
        (square(west + 0.1), "Inscribed", "World Heritage Site", 1.0),
        (square(west + 0.2), "Proposed", "National Park", 1.0),
        (square(west + 0.3), "Designated", "UNESCO-MAB Biosphere Reserve", 1.0),
    )


def points(schema, west=0):
    return sites(
        schema,
        (shapely.MultiPoint([(west + 0.5, 60)]), "Established", "Reserve", 5.0),
        (shapely.MultiPoint([(west + 0.7, 0)]), "Designated", "Reserve", 0.0),
    )


def pack(folder):
    archive = shutil.make_archive(folder, "zip", folder)
    shutil.rmtree(folder)
    return VectorFile.model_validate(archive)


def download(folder, schema, form):
    """Three zips of shapefiles in a zip, or one geodatabase. Each holds three sets of sites."""
    (outer := folder / f"{STEM}_{form}").mkdir()
    (outer / "WDPA_sources_Oct2026.csv").write_text("a,b\n1,2\n")
    for part in range(3):
        for kind, make in (("polygons", polygons), ("points", points)):
            rows = make(schema, part)
            if form == "gdb":
                path, mode = outer / f"{STEM}.gdb", "a" if part else "w"
                rows.astype({SCHEMAS[schema]: "int32"}).to_file(
                    path, "OpenFileGDB", layer=kind, mode=mode
                )
            else:
                (outer / f"{STEM}_shp_{part}").mkdir(exist_ok=True)
                rows.to_file(outer / f"{STEM}_shp_{part}" / f"{STEM}_shp-{kind}.shp")
        if form == "shp":
            pack(outer / f"{STEM}_shp_{part}")
    return pack(outer)


def hectares(layers):
    return ground_area_ha(np.concatenate([layer.frame.geometry for layer in layers]), WGS84)


@pytest.mark.parametrize("form", ["shp", "gdb"])
@pytest.mark.parametrize("schema", SCHEMAS)
def test_every_part_of_a_download_counts_once_it_is_cleaned(tmp_path, schema, form):
    layers = read_features(download(tmp_path, schema, form))

    assert hectares(layers) == approx(3 * (2 * SQUARE_HA + 500), abs=0.05)
    notes = " ".join(warning for layer in layers for warning in layer.warnings)
    for told in ("written permission", "not in force", "count as circles", "no reported area"):
        assert told in notes


def test_far_polygons_need_not_be_read(tmp_path):
    layers = read_features(download(tmp_path, "new", "shp"), near=(0.9, -1, 1.05, 1))

    assert hectares(layers) == approx(SQUARE_HA + 3 * 500, abs=0.05)


def test_one_unpacked_shapefile_is_cleaned_as_an_exclusion_but_not_as_a_boundary(tmp_path):
    polygons("old").to_file(path := tmp_path / "parks.shp")

    assert hectares(read_features(VectorFile(path=path))) == approx(2 * SQUARE_HA, abs=0.01)
    assert read_boundary(path).area_ha == approx(4 * SQUARE_HA, abs=0.02)


def test_a_circle_across_180_degrees_stays_whole(tmp_path):
    sites("new", (shapely.Point(179.999, -17), "Designated", "Reserve", 5.0)).to_file(
        tmp_path / "a.gpkg"
    )

    (layer,) = read_features(VectorFile(path=tmp_path / "a.gpkg"))

    assert hectares([layer]) == approx(500, abs=0.01)


def test_a_download_with_no_shapes_is_refused(tmp_path):
    (inner := tmp_path / STEM / f"{STEM}_csv").mkdir(parents=True)
    (inner / "a.csv").write_text("a\n")
    pack(inner)

    with pytest.raises(InputError, match="holds no shapes"):
        read_features(pack(tmp_path / STEM))
