"""Arrays and GeoDataFrames serve as files do: in a project, a comparison and alerts."""

import dask
import geopandas
import numpy as np
import pytest
import rasterio
import rioxarray
from pytest import approx

import ers_pipeline as ers
from tests.synthetic import FIXTURES, frame, numbers, pixels


def in_memory(value, chunks=400):
    """A project, or a part of one, with every file that it names opened."""
    if isinstance(value, dict):
        return {key: in_memory(item, chunks) for key, item in value.items()}
    if isinstance(value, list):
        return [in_memory(item, chunks) for item in value]
    if "{year}" in str(value):
        paths = FIXTURES.glob(value.rpartition("/")[2].format(year="*"))
        return {int(path.stem[-4:]): in_memory(str(path), chunks) for path in paths}
    if str(value).endswith(".tif"):
        return rioxarray.open_rasterio(value, chunks=chunks, masked=True)
    is_vector = str(value).endswith((".shp", ".kml", ".gpkg", ".geojson"))
    return geopandas.read_file(value) if is_vector else value


def figures(result):
    return numbers({key: part for key, part in result.to_dict().items() if key != "provenance"})


def no_nested_compute():
    """Blocks run on a scheduler that fails if a task calls it."""
    busy = []

    def get(graph, keys, **options):
        assert not busy, "a task called compute()"
        busy.append(True)
        try:
            return dask.get(graph, keys, **options)
        finally:
            busy.clear()

    return dask.config.set(scheduler=get)


@pytest.mark.slow
def test_a_project_held_in_memory_gives_the_figures_of_its_files():
    """It has all three standards, with indicators, exclusions and eligibility."""
    project = ers.read_project(FIXTURES / "project.yaml")

    with no_nested_compute():
        found = ers.run(in_memory(project))

    assert figures(found) == approx(figures(ers.run(project)), rel=1e-9, abs=1e-9)
    hashed = {entry.path for entry in found.provenance.inputs}
    assert hashed >= {
        "layers.agb[2020] (the array)",
        "baseline.indicators.elevation (the array)",
        "baseline.exclude.protected (the GeoDataFrame)",
        "sites.restoration (the GeoDataFrame)",
    }


def test_the_written_rasters_come_from_the_array(project, files):
    keys = ers.read_project(project())
    keys["layers"]["agb"] = in_memory(str(files.folder / "agb_2020.tif"), 7) * 2

    with no_nested_compute():
        ers.run(keys).write(files.folder / "results")

    with rasterio.open(files.folder / "results/rasters/biomass_2020.tif") as file:
        assert file.read(1)[0] == approx([2 * 20 * 1.25] * 10)


@pytest.mark.slow
def test_a_computed_mask_changes_all_three_standards_as_its_file_does(tmp_path):
    project = ers.read_project(FIXTURES / "project.yaml")
    del project["baseline"]
    project["biocarbon"]["strata"][0]["baseline_growth"] = 0
    layers = project["layers"]
    maps = ers.open_maps(**layers, year=[2018, 2020, 2022, 2024])
    mask = maps.to_xarray().agb > 40
    for year in mask.year.values:
        mask.sel(year=year).astype("uint8").rio.to_raster(tmp_path / f"{year}.tif")

    plain, computed, stored = (
        figures(ers.run(project | {"layers": layers | {"woody_mask": each}}))
        for each in (layers["woody_mask"], mask, str(tmp_path / "{year}.tif"))
    )

    assert computed == approx(stored, rel=1e-12, abs=1e-12)
    changed = {key.split("/")[1] for key in plain if plain[key] != computed.get(key)}
    assert changed >= {"cycles", "gold_standard", "biocarbon"}


def test_an_array_is_hashed_by_its_grid_and_the_values_that_were_used(project, files):
    keys = ers.read_project(project())
    agb = rioxarray.open_rasterio(files.folder / "agb_2020.tif").load()

    def hashed(array):
        result = ers.run(keys | {"layers": keys["layers"] | {"agb": array}})
        return {entry.path: entry.sha256 for entry in result.provenance.inputs}[
            "layers.agb (the array)"
        ]

    def with_pixel(row, column):
        changed = agb.copy()
        changed[0, row, column] += 1
        return changed

    sha256 = hashed(agb)
    rearranged = agb.astype("float32").chunk(7).transpose().sortby("y")
    assert hashed(rearranged) == hashed(with_pixel(50, 50)) == sha256
    assert hashed(with_pixel(20, 20)) != sha256
    assert hashed(agb.assign_coords(x=agb.x - 1)) != sha256


def test_a_ledger_needs_files(project, files):
    keys = ers.read_project(project())
    keys["layers"]["agb"] = rioxarray.open_rasterio(files.folder / "agb_2020.tif")

    with pytest.raises(ers.InputError, match="needs files"):
        ers.verify(keys, files.folder / "ledger")


def test_a_shape_needs_its_crs(project):
    keys, shape = ers.read_project(project()), pixels(20, 20, 30, 25)

    def area_ha(site):
        result = ers.run(keys | {"sites": keys["sites"] | {"restoration": site}})
        return result.certification.restoration.area_ha

    for site in frame(shape), frame(shape).geometry, ers.read_boundary(frame(shape)):
        assert area_ha(site) == approx(50)
    with pytest.raises(ers.InputError, match=r"read_boundary\(geometry, crs="):
        area_ha(shape)
    with pytest.raises(ers.InputError, match=r"sites.restoration: .*no CRS.*set_crs"):
        area_ha(frame(shape, crs=None))


def test_a_comparison_of_arrays_is_that_of_their_files(files):
    random = np.random.default_rng(0)
    lidar = files.raster("lidar.tif", random.uniform(1, 300, (40, 40)), pixel=25)
    provider = files.raster("provider.tif", random.uniform(1, 300, (10, 10)))
    site = frame(pixels(0.5, 1, 9, 8.5) - pixels(4, 4, 10, 10))

    with no_nested_compute():
        found = ers.compare(site, in_memory(str(lidar), 7), {"a": in_memory(str(provider), 3)})

    expected = ers.compare(site, lidar, {"a": provider})
    assert numbers(found.to_dict()) == approx(numbers(expected.to_dict()), rel=1e-9)


def test_alerts_are_found_in_an_array(project, files):
    loss = np.zeros((60, 60))
    loss[22:24, 22:25] = 23
    hansen = in_memory(str(files.raster("loss.tif", loss, dtype="uint8")), 23)

    with no_nested_compute():
        found = ers.alerts(project(leakage={"belt_km": 1}), "2023-01-01", hansen=hansen)

    assert found.patches.area_ha.tolist() == approx([6])
