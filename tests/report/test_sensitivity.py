"""Each alternative equals a whole run with that parameter."""

import json

import pytest
from pytest import approx

import ers_pipeline as ers
from tests.synthetic import CO2, pixels


def units(result):
    cycles = result.cycles
    return result.certification.pru, sum(c.vru for c in cycles), sum(c.issuable for c in cycles)


def recorded(record, parameter):
    listed = json.loads((record / "result.json").read_text())["sensitivity"]
    return next(one for one in listed if one["parameter"] == parameter)


def alternative(result, parameter, value):
    (found,) = [a for a in result.sensitivity if (a.parameter, a.value) == (parameter, value)]
    return found


@pytest.mark.parametrize(
    ("parameter", "value"),
    [
        ("pixel_correlation", 0.0),
        ("pixel_correlation", 0.25),
        ("propagate_roots", True),
        ("carbon_fraction", 0.5),
        ("root_shoot", 0.825),
        ("forest_agb", 100),
    ],
)
def test_sums_give_the_units_of_a_real_run(landscape, result, parameter, value):
    found = alternative(result, parameter, value)

    real = units(ers.run(landscape.project(**{parameter: value}), threads=1))

    assert (found.pru, found.vru, found.issuable) == approx(real, rel=1e-9)
    assert abs(found.pru - result.certification.pru) > 1
    assert abs(found.vru - units(result)[1]) > 1


def test_the_correlation_in_use_gives_the_result_itself(result):
    found = alternative(result, "pixel_correlation", 0.01)

    assert (found.pru, found.vru, found.issuable) == approx(units(result), rel=1e-12)


def test_a_restatement_and_a_deficit_stay_in_a_ledgers_alternatives(files):
    """1 ha of trees, with no roots and no error. The map of 2022 is later raised by 10 t."""
    for year, agb in {2020: 50, 2022: 20, 2024: 150}.items():
        files.raster(f"agb_{year}.tif", [[agb]])
    files.raster("se.tif", [[0]])
    files.boundary("site.gpkg", pixels(0, 0, 1, 1))
    errors = dict.fromkeys([2020, 2022, 2024], "se.tif")
    project = files.project(
        start_year=2020,
        sites={"restoration": "site.gpkg"},
        layers={"agb": "agb_{year}.tif", "agb_se": errors, "land_cover": "bare_or_crop"},
        parameters={"root_shoot": 0},
        verification={"years": [2022, 2024]},
    )
    ers.verify(project, files.folder / "ledger", year=2022, provisional=True, rasters=False)
    files.raster("agb_2022.tif", [[30]])

    ers.verify(project, files.folder / "ledger", provisional=True, rasters=False)

    found = recorded(files.folder / "ledger" / "2024", "carbon_fraction")
    assert found["vru"] == approx(120 * 0.5 * 44 / 12 + 10 * CO2)
    assert found["issuable"] == int(220 + 10 * CO2 - 30 * CO2)


def test_without_control_plots_the_maps_are_read_again(landscape, monkeypatch):
    settings = {"has_baseline": False, "root_shoot": 0.3}
    result = ers.run(landscape.project(**settings), threads=1)
    monkeypatch.setattr("ers_pipeline.standards.ers.sensitivity.MOST_PIXELS_AGAIN", 0)
    others = {"woody_min_agb": 10, "nodata_means": "non_woody", "root_shoot": None}

    for parameter, value in (others | {"belt_km": 0.3, "seed": 1}).items():
        found = alternative(result, parameter, value)
        real = ers.run(landscape.project(**settings | {parameter: value}), threads=1)
        assert (found.pru, found.vru, found.issuable) == approx(units(real), rel=1e-9)
        assert found.pru != approx(result.certification.pru, abs=0.1)
    assert "this large" in alternative(real, "woody_min_agb", 10).not_calculated


def test_every_other_choice_is_named_with_its_reason(result):
    listed = result.to_dict()["sensitivity"]
    reasons = {one["parameter"]: one for one in listed if "not_calculated" in one}

    assert set(", ".join(reasons).split(", ")) == {
        *("woody_min_agb", "nodata_means", "belt_km", "seed", "max_gap", "units"),
        *("land_cover_classes", "search_km", "clusters", "neighbours", "caliper"),
    }
    assert not any(one.keys() & {"pru", "vru", "issuable"} for one in reasons.values())


@pytest.mark.parametrize("parameter", ["carbon_fraction", "root_shoot", "forest_agb"])
def test_a_ledgers_cycles_add_up_to_the_runs_alternative(result, ledger, parameter):
    expected = next(one for one in result.sensitivity if one.parameter == parameter)

    certified, *cycles = (recorded(ledger / year, parameter) for year in ("2020", "2022", "2024"))

    assert certified["pru"] == approx(expected.pru)
    assert sum(cycle["vru"] for cycle in cycles) == approx(expected.vru)


def test_a_map_of_carbon_keeps_its_carbon_under_another_fraction(files):
    files.raster("carbon.tif", [[10.0, 100.0]])
    files.boundary("site.gpkg", pixels(0, 0, 1, 1))
    files.boundary("reference.gpkg", pixels(1, 0, 2, 1))
    agb = {"path": "carbon.tif", "units": "tc_ha"}
    project = files.project(
        start_year=2020,
        sites={"restoration": "site.gpkg", "reference": "reference.gpkg"},
        layers={"agb": agb, "agb_se": "10%", "land_cover": "bare_or_crop"},
        parameters={"root_shoot": 0.25},
    )

    found = alternative(ers.run(project), "carbon_fraction", 0.5)

    assert found.pru == approx(44 / 12 * (1.25 * 90 - 1.96 * 0.1 * 110))
