import math
import re

import pytest
import yaml
from pytest import approx

import ers_pipeline
from tests.planted import maps, run
from tests.synthetic import CO2, FIXTURES, ROOT

UNIT = {"system": "conservation", "growth": "remote_sensing", "root_shoot": 0.25}
STRATUM = {"tree_agb": "remote_sensing", "root_shoot": 0.25, "baseline_growth": 1}
GOLD = {"modelling_units": [UNIT], "baseline": "remote_sensing"}
DEDUCTED = ("baseline", "leakage", "emissions", "deduction", "withheld", "reserve")


def test_three_standards_read_the_same_maps_and_each_column_adds_up(files, ers):
    layers = maps(files, {2020: 10, 2022: 50, 2024: 90}, se="15%")
    layers["parameters"] = {"root_shoot": 0.25, "pixel_correlation": 1}

    result = run(files, gold_standard=GOLD, biocarbon={"strata": [STRATUM]}, **layers)

    gain = 200 * 80 * 1.25 * CO2
    removals = [standard.removal_tco2e for standard in result.standards]
    assert removals == approx([gain, 200 * 90 * 1.25 * 0.475 * 44 / 12, gain])
    for standard in result.standards:
        deducted = sum(getattr(standard, f"{name}_tco2e") or 0 for name in DEDUCTED)
        assert (standard.through, standard.provisional) == (2024, True)
        assert standard.deduction_tco2e > 0
        assert 0 <= standard.removal_tco2e - deducted - standard.units < 2
    assert "Side by side" in ers("run", "project.yaml").stdout


def test_a_growth_model_is_compared_up_to_the_year_that_the_other_measured(files):
    unit = {"area_ha": 1, "stem_volume": {10: 100}, "bcef": 1, "root_shoot": 0.2}
    typed = {"area_ha": 1, "tree_agb": {2020: 0, 2025: 9}}

    result = run(files, gold_standard={"modelling_units": [unit]}, biocarbon={"strata": [typed]})

    gold, biocarbon = result.standards
    assert (gold.through, gold.measured, biocarbon.measured) == (2025, False, True)
    assert (gold.units, gold.reserve_tco2e, gold.planned_units) == (104 - 21, 21, 209)


def test_one_standard_has_nothing_to_be_compared_with(files):
    typed = {"area_ha": 1, "tree_agb": {2020: 0, 2025: 9}}

    assert run(files, biocarbon={"strata": [typed]}).standards is None


def test_clusters_as_strata_give_what_the_whole_site_gives(tmp_path):
    for file in FIXTURES.iterdir():
        (tmp_path / file.name).symlink_to(file)
    keys = yaml.safe_load((FIXTURES / "project.yaml").read_text(encoding="utf-8"))
    keys["verification"] = {"years": [2024]}
    keys["baseline"] = {"search_km": 7, "indicators": {"clay": "clay.tif", "ph": "phh2o.tif"}}
    del keys["leakage"], keys["sites"]["reference"]
    keys.pop("gold_standard", None)

    def calculate(**stratum):
        keys["biocarbon"] = {"strata": [STRATUM | {"baseline_growth": "control_plots", **stratum}]}
        (tmp_path / "other.yaml").write_text(yaml.safe_dump(keys), encoding="utf-8")
        return ers_pipeline.run(tmp_path / "other.yaml")

    whole, split = calculate(), calculate(area="clusters")

    clusters = [f"cluster {cluster.id}" for cluster in split.baseline.clusters]
    assert [stratum.name for stratum in split.biocarbon.strata] == clusters
    assert len(clusters) > 1
    (one,), (many,) = whole.biocarbon.periods, split.biocarbon.periods
    for key in ("trees_tco2e", "baseline_tco2e", "half_width_tco2e"):
        assert getattr(many, key) == approx(getattr(one, key), rel=0.005)
    assert one.baseline_tco2e > 0


@pytest.mark.parametrize("name", ["gold_standard", "biocarbon"])
def test_the_example_of_each_standard_gives_final_units(name):
    found = ers_pipeline.run(ROOT / "configs" / f"{name}.yaml").to_dict()[name]

    assert found.get("verified_vers") or math.prod(p["issuable"] for p in found["periods"])
    assert found["missing"] == []


def test_the_examples_in_the_manual_run(files):
    pages = [ROOT / "docs" / name for name in ("gold-standard.md", "biocarbon.md")]
    examples = [
        re.search("```yaml(.*?)```", page.read_text("utf-8"), re.DOTALL)[1] for page in pages
    ]

    result = run(files, **yaml.safe_load("".join(examples)))

    assert result.gold_standard.planned_units > 0
    assert result.biocarbon.periods[0].issuable > 0
