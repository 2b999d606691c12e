import json
import math
import re
import shlex

import numpy as np
import pytest
import shapely
from pyproj import Transformer
from pytest import approx

import ers_pipeline
from ers_pipeline.analyses.compare import support
from tests.synthetic import EQUAL_AREA, ROOT, frame, pixels

MANUAL = (ROOT / "docs" / "compare.md").read_text(encoding="utf-8")
TO_DEGREES = Transformer.from_crs(EQUAL_AREA, "EPSG:4326", always_xy=True)


@pytest.fixture
def compare(ers, files):
    """The site is 4 x 2 pixels of 1 ha. The map `a` has 100 to 130 t/ha from west to east."""
    files.boundary("site.gpkg", pixels(0, 0, 4, 2))
    files.raster("a.tif", [[100, 110, 120, 130]] * 2)

    def compare(words, site="site.gpkg"):
        done = ers("compare", site, "--agb", "a=a.tif", *shlex.split(words), "--json")
        return json.loads(done.stdout) if done.exit_code == 0 else (done.exit_code, done.stderr)

    return compare


def place(x, y):
    return "{:.9f},{:.9f}".format(*TO_DEGREES.transform(x, y))


def test_a_finer_reference_is_averaged_over_the_coarsest_pixels(compare, files):
    means = np.array([[100, 100, 100, 100], [110, 110, 110, 160]])
    files.raster("lidar.tif", np.kron(means, np.ones((2, 2))) + [-9, 9] * 4, pixel=50)
    files.raster("se.tif", np.full((2, 4), 10))

    found = compare("--reference lidar.tif --agb-se a=se.tif")

    errors = np.array([0, 10, 20, 30, -10, 0, 10, -30])
    assert found["support"] == {
        "kind": "cells",
        "count": 8,
        **{key: approx(x) for key, x in (("area_ha", 8), ("agb_t", 890), ("cell_ha", 1))},
        "mean_t_ha": approx(890 / 8),
    }
    (a,) = found["providers"]
    assert a.pop("name") == "a"
    assert a == approx(
        {
            "site_coverage": 1,
            "site_agb_t": 920,
            "site_se_t": math.sqrt(0.99 * 800 + 0.01 * 80**2),
            "agb_t": 920,
            "mean_t_ha": 115,
            "bias_t_ha": 30 / 8,
            "relative_bias": 30 / 890,
            "rmse_t_ha": math.sqrt((errors**2).mean()),
            "relative_rmse": math.sqrt((errors**2).mean()) / (890 / 8),
            "mae_t_ha": 110 / 8,
            "intervals": 8,
            "interval_coverage": 5 / 8,  # within 19.6
        }
    )


def test_all_are_judged_where_all_have_data_and_cut_cells_weigh_less(compare, files):
    files.boundary("cut.gpkg", pixels(0, 0, 2.25, 2))
    files.raster("lidar.tif", np.full((2, 4), 100))
    files.raster("b.tif", [[-1, 90, 90, 90], [5000, 90, 90, 90]], nodata=-1)

    found = compare("--reference lidar.tif --agb b=b.tif", site="cut.gpkg")

    a, b = found["providers"]
    assert (found["support"]["count"], found["support"]["area_ha"]) == (4, approx(2.5))
    assert (a["bias_t_ha"], b["bias_t_ha"]) == approx(((10 * 2 + 20 * 0.5) / 2.5, -10))
    assert (a["site_coverage"], b["site_coverage"]) == approx((1, 2.5 / 4.5))
    assert b["site_agb_t"] == approx(225)
    assert "interval_coverage" not in b
    assert re.search("b: 1.* ha of the site has impossible.*only 55.6%", str(found["warnings"]))


def test_nodata_may_mean_no_trees_but_not_in_the_reference(compare, files, monkeypatch):
    monkeypatch.setattr(support, "BLOCK_CELLS", 1)  # so that some blocks have no reference
    files.raster("lidar.tif", [[100, 100, 100, -1]] * 2, nodata=-1)
    files.raster("b.tif", [[-1, 100, 100, 100]] * 2, nodata=-1)

    found = compare("--reference lidar.tif --agb b=b.tif --nodata-means non_woody")

    assert found["support"]["count"] == 6
    assert found["providers"][1]["bias_t_ha"] == approx(-100 / 3)


def test_larger_cells_have_the_error_of_equation_23(compare, files):
    files.raster("lidar.tif", np.full((2, 4), 114))
    files.raster("se.tif", np.full((2, 4), 10))
    words = "--reference lidar.tif --agb-se a=se.tif --cell-m 200 --pixel-correlation"

    apart, together = (compare(f"{words} {r}") for r in (0, 1))

    # The errors are -9 and 11, and the half-widths 1.96 x 5 or 1.96 x 10.
    assert (apart["support"]["count"], apart["support"]["cell_ha"]) == (2, approx(4))
    assert apart["providers"][0]["rmse_t_ha"] == approx(math.sqrt(101))
    assert [x["providers"][0]["interval_coverage"] for x in (apart, together)] == approx([0.5, 1])


def test_maps_in_other_crss_agree_with_an_overlay_in_any_blocks(compare, files, monkeypatch):
    west, north = TO_DEGREES.transform(-50, 50)
    values, step = np.random.default_rng(0).uniform(50, 200, (12, 18)), 0.0003
    files.raster("lidar.tif", values, crs="EPSG:4326", pixel=step, origin=(west, north))
    site = shapely.Polygon([(10, -5), (390, -30), (330, -190), (200, -90), (20, -170)])
    files.boundary("odd.gpkg", site)
    row, column = np.indices(values.shape).reshape(2, -1)
    x, y = west + column * step, north - row * step
    fine = frame(list(shapely.box(x, y - step, x + step, y)), "EPSG:4326").to_crs(EQUAL_AREA)
    cut = [site & pixels(c, r, c + 1, r + 1) for r in range(2) for c in range(4)]
    truth = [np.average(values.ravel(), weights=fine.intersection(one).area) for one in cut]
    errors, areas = np.array([100, 110, 120, 130] * 2) - truth, shapely.area(cut)
    monkeypatch.setattr(support, "BLOCK_CELLS", 3)

    one, two = (compare(f"--reference lidar.tif --threads {n}", site="odd.gpkg") for n in (1, 2))

    (a,) = one["providers"]
    assert one == two
    assert a["bias_t_ha"] == approx(np.average(errors, weights=areas), abs=1e-3)
    assert a["rmse_t_ha"] == approx(np.average(errors**2, weights=areas) ** 0.5, abs=1e-3)


def write_plots(files):
    """Every way to say that p1 has 90 t/ha in the first pixel, and p2 135 between the last two."""
    centres = [shapely.Point(50, -50), shapely.Point(300, -100), shapely.Point(900, -100)]
    squares = [centre.buffer(10, cap_style="square") for centre in centres]
    ids, agb = ["p1", "p2", "far"], [90, 135, 7]
    files.boundary("squares.gpkg", squares, Plot=ids, AGB=agb)
    files.boundary("points.geojson", list(frame(centres).to_crs(4326).geometry), 4326, plot=ids)
    files.boundary("points.shp", centres, plot=ids, agb_t_ha=agb, plot_m2=[400] * 3)
    files.text("plots.csv", "plot,agb_t_ha\np2,135\np1,90\nfar,7")
    rows = [f"{i},{x},{place(c.x, c.y)},2024" for i, x, c in zip(ids, agb, centres, strict=True)]
    files.text("gps.csv", "\n".join(["plot,agb_t_ha,lon,latitude,year", *rows, "p1,1,0,0,2020"]))


@pytest.mark.parametrize(
    "words",
    [
        "squares.gpkg --column agb_t_ha=AGB",
        "points.shp",
        "plots.csv --plots squares.gpkg",
        "plots.csv --plots points.geojson --plot-m2 400",
        "'{path: gps.csv, year: 2024}' --column longitude=lon --plot-m2 400",
    ],
)
def test_field_plots_however_they_are_given(compare, files, words):
    write_plots(files)

    found = compare(f"--agb-se a=10% --reference {words}")

    (a,), plots = found["providers"], {plot["plot"]: plot for plot in found["plots"]}
    assert (a["bias_t_ha"], a["rmse_t_ha"]) == approx((0, 10), abs=1e-3)
    assert (found["support"]["area_ha"], a["agb_t"]) == approx((0.08, 9), rel=1e-4)
    assert (plots["p2"]["reference_t_ha"], plots["p2"]["agb_t_ha"]["a"]) == approx((135, 125), 1e-4)
    assert plots["p1"]["se_t_ha"] == {"a": approx(10)}
    assert "outside the site, and are left out: far." in str(found["warnings"])


def test_a_plot_that_one_map_lacks_counts_for_none(compare, files):
    write_plots(files)
    files.raster("b.tif", [[95, 95, 95]] * 2)

    found = compare("--reference points.shp --agb b=b.tif")

    assert [own["bias_t_ha"] for own in found["providers"]] == approx([10, 5])
    assert "not covered by b, and are left out: p2." in str(found["warnings"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.tif --agb b.tif", "--agb b.tif: give a name once"),
        ("a.tif --agb a=a.tif", "--agb a=a.tif: give a name once"),
        ("a.tif --agb-se b=10%", "--agb-se: no provider is named b"),
        ("a.tif --agb b=none.tif", "b: agb: none.tif"),
        ("a.tif --agb b=away.tif", "wholly outside away.tif"),
        ("a.tif --agb b=blank.tif", "blank.tif has no possible value"),
        ("west.tif --agb b=east.tif", "none of the cells is 95% covered"),
        ("a.tif --cell-m wide", "--cell-m: "),
        ("a.tif --pixel-correlation 2", "--pixel-correlation: "),
        ("a.tif --plots squares.gpkg", "--plots: it places the plots of a table"),
        ("points.shp --cell-m 100", "--cell-m: field plots are their own support"),
        ("squares.gpkg", "no field agb_t_ha. Map the field that holds t/ha with --column"),
        ("squares.gpkg --column agb_t_ha=ABG", "has no field ABG"),
        ("plots.csv", "does not say where its plots lie"),
        ("plots.csv --plots points.geojson", "give one --plot-m2"),
        ("other.csv --plots squares.gpkg", "squares.gpkg has no plot p9"),
        ("volume.csv --plots squares.gpkg", "holds no biomass"),
        ("swapped.csv --plot-m2 400", "longitude and latitude are not swapped"),
        ("trees.csv --plot-m2 400", "plot p1 lies elsewhere in an earlier row"),
        ("heavy.gpkg", "row 1, column agb_t_ha: 90000 is impossible"),
    ],
)
def test_bad_input(compare, files, words, message):
    write_plots(files)
    files.raster("away.tif", [[1]], origin=(9000, 0))
    files.raster("blank.tif", np.full((2, 4), np.nan))
    files.raster("west.tif", [[1]])
    files.raster("east.tif", [[1]], origin=(300, 0))
    files.text("other.csv", "plot,agb_t_ha\np9,1")
    files.text("volume.csv", "plot,volume_m3_ha\np1,1")
    files.text("swapped.csv", f"plot,agb_t_ha,latitude,longitude\np1,1,{place(50, -50)}")
    trees = [f"p1,20,15,0.6,{place(x, -50)}" for x in (50, 55)]
    header = "plot,dbh_cm,height_m,wood_density,longitude,latitude"
    files.text("trees.csv", "\n".join([header, *trees]))
    files.boundary("heavy.gpkg", pixels(0, 0, 1, 1), agb_t_ha=[90_000])

    status, said = compare(f"--reference {words}")

    assert status == 2
    assert message in said


def test_names_stay_text_in_the_terminal(compare, ers):
    done = ers("compare", "site.gpkg", "--reference", "a.tif", "--agb", "[red]\x1b[2J=a.tif")

    assert r"[red]\x1b[2J" in done.stdout


def test_the_map_and_the_field_plots_of_nouragues(ers, real_data):
    folder, trees = real_data / "nouragues", real_data / "inventories" / "NouraguesTreesAGB.csv"
    band = f"map={{path: '{folder / 'nouragues_map_pred.tif'}', crs: 'EPSG:2972', band: "
    columns = "--column dbh_cm=D --column height_m=H_model --column wood_density=WD".split()
    maps = "--agb", band + "2}", "--agb-se", band + "3}"

    done = ers(
        *("compare", folder / "plots.gpkg", "--reference", trees, "--plot-m2", 10_000, "--json"),
        *columns,
        *maps,
    )

    found = json.loads(done.stdout)
    field = np.array([456.394, 541.975, 386.519, 284.952])  # of the package BIOMASS
    mapped, se = np.array([430.17, 470.62, 316.55, 304.49]), np.array([21.54, 22.81, 15.53, 14.28])
    (own,) = found["providers"]
    assert [plot["reference_t_ha"] for plot in found["plots"]] == approx(field, abs=1e-3)
    assert (own["agb_t"], own["site_se_t"]) == approx((1521.83, 41.55), abs=0.01)
    assert own["bias_t_ha"] == approx((mapped - field).mean(), abs=0.1)
    assert own["rmse_t_ha"] == approx(((mapped - field) ** 2).mean() ** 0.5, abs=0.1)
    assert own["interval_coverage"] == (abs(mapped - field) < 1.96 * se).mean() == 0.5


def test_two_lidar_maps_of_khao_yai_differ_as_their_authors_found(ers, real_data, monkeypatch):
    monkeypatch.chdir(real_data / "khao-yai")

    done = ers(
        *"compare restoration.shp --reference agb_2017.tif --agb a=agb_2024.tif --json".split()
    )

    assert json.loads(done.stdout)["providers"][0]["bias_t_ha"] == approx(5.829, abs=2e-3)


def test_the_manuals_command_runs(ers, monkeypatch):
    monkeypatch.chdir(ROOT)
    (example,) = re.findall(r"```sh\n(.*?)```", MANUAL, re.DOTALL)

    done = ers(*shlex.split(example.replace("\\\n", ""))[1:])

    assert re.search(r"early .* -\d.*\n.*late .* \+\d", done.stdout)


def test_the_manuals_python_example_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    (example,), names = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL), {}

    exec(example, names)

    assert names["providers"].bias_t_ha["early"] < 0 < names["providers"].bias_t_ha["late"]
    assert [key for key in names["providers"] if f"`{key}`" not in MANUAL] == []


def test_field_plots_may_be_a_geodataframe(files):
    plots = frame([pixels(0, 0, 1, 1), pixels(1, 0, 2, 1)], agb_t_ha=[90, 120])
    agb = {"own": files.raster("own.tif", [[100, 140]])}

    found = ers_pipeline.compare(frame(pixels(0, 0, 2, 1)), plots, agb)

    assert found.providers[0].bias_t_ha == approx(15)
