"""The JSON Schema agrees with the project file's own validation, and explains every key."""

import json
import re
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft7Validator

from ers_pipeline import InputError
from ers_pipeline.pipeline.json_schema import _notes, json_schema
from ers_pipeline.project.yaml_text import parse_yaml
from ers_pipeline.standards.registry import project_schema
from ers_pipeline.validation import parse
from tests.synthetic import ROOT, pixels

SCHEMA = json_schema()
GROUPS = {"Project": SCHEMA, **SCHEMA["definitions"]}
START = "start_year: 2020\nsites: {restoration: site.shp}\n"
STRATUM = "name: 1, tree_agb: {2020: 0, 2025: 40}"


def editor_accepts(text, schema=SCHEMA):
    as_json = json.loads(json.dumps(yaml.safe_load(text)))
    return Draft7Validator(schema).is_valid(as_json)


def product_accepts(text):
    try:
        parse(project_schema(), parse_yaml(text), path=None)
    except InputError:
        return False
    return True


def test_it_is_a_valid_schema():
    Draft7Validator.check_schema(SCHEMA)


def test_every_key_has_a_description_and_a_type():
    keys = {
        (name, key): group["properties"][key]
        for name, group in GROUPS.items()
        for key in group["properties"]
    }

    assert [key for key, value in keys.items() if "description" not in value] == []
    assert [key for key, value in keys.items() if {} in value["anyOf"]] == []


def test_no_description_is_of_a_key_that_is_gone():
    known = {key for group in GROUPS.values() for key in group["properties"]}

    for name, notes in _notes().items():
        if name != "_forms":
            keys = GROUPS[name]["properties"] if name in GROUPS else known
            assert notes.keys() - {"_title", *keys} == set(), name


@pytest.mark.parametrize(
    "path",
    [ROOT / "data_fixtures/project.yaml", *sorted(ROOT.glob("configs/*.yaml"))],
    ids=lambda path: path.name,
)
def test_it_accepts_the_examples(path):
    assert editor_accepts(path.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "keys",
    [
        "name: 2020",
        "ecology: {climate_zone: Tropical Wet, continent: south-america, forest_agb: }",
        "layers: {agb: [a.tif, {path: b.tif, band: 2}], agb_se: 15%, land_cover: grassland}",
        "layers: {agb: {2020: a.tif}, agb_se: {2020: 15%, 2022: b.tif}, land_cover: worldcover}",
        "layers: {agb: {path: [a.tif, b.tif], crs: 32719, nodata: none}, agb_se: cci, "
        "land_cover: c.tif}",
        "leakage: {displaced_activities: {area_ha: 3, share: 12.5 %}}",
        "verification: {years: 2022}",
        "parameters: {max_gap: 5%, land_cover_classes: {1: trees, 2: Bare or crop}}",
        "parameters: {land_cover_classes: {grassland: [2, 3], trees: 1}}",
        "baseline: {exclude: {protected: [a.zip, b.zip], plantations: none}}",
        "baseline: {indicators: {cover: {2020: {path: c.tif, categorical: true}}, roads: osm}}",
        "gold_standard: {version: 1, baseline: [], eligibility: maps, modelling_units: "
        "{area: clusters, stem_volume: model.csv}}",
        "gold_standard: {modelling_units: {growth: remote sensing}, baseline: remote_sensing, "
        "eligibility: {tree_cover: {2010: a.tif}}}",
        f"biocarbon: {{pools: trees, deduction: {{2025: 5%}}, strata: {{{STRATUM}}}}}",
        f"biocarbon: {{deduction: 5%, strata: {{{STRATUM}, shrub_cover: {{2020: 10%}}}}}}",
        "biocarbon: {strata: {inventories: {2025: {path: a.csv, ignore: 3, status: {2: dead}}}}}",
    ],
)
def test_it_accepts_the_short_forms_that_the_product_accepts(keys):
    assert product_accepts(START + keys)
    assert editor_accepts(START + keys)


@pytest.mark.parametrize(
    "text",
    [
        "start_year: 2020",
        START + "paramters: {}",
        START + "ecology: {climate_zone: tropical}",
        START + "parameters: {max_gap: 5}",
        START + "verification: {years: [22]}",
        START + "layers: {agb: a.tif, agb_se: 0.15, land_cover: c.tif}",
        START + "layers: {agb: {path: a.tif, bands: 2}, agb_se: 15%, land_cover: c.tif}",
        START + "leakage: {displaced_activities: [{area_ha: 3}]}",
        START + "biocarbon: {strata: {tree_agb: {first: 0}}}",
    ],
)
def test_it_refuses_what_the_product_refuses(text):
    assert not product_accepts(text)
    assert not editor_accepts(text)


def test_a_new_project_points_to_a_schema_that_accepts_it(ers, files):
    files.boundary("site.gpkg", pixels(0, 0, 10, 10))

    for name in ("first.yaml", "second.yaml"):
        assert ers("init", "site.gpkg", "--start-year", 2020, "-o", name).exit_code == 0
        text = Path(name).read_text(encoding="utf-8")
        (address,) = re.findall(r"(?m)^# yaml-language-server: \$schema=(.+)$", text)

        assert editor_accepts(text, json.loads(Path(address).read_text(encoding="utf-8")))
