"""Synthetic projects that between them reach every kind of formula."""

import numpy as np

from tests.history import History
from tests.planted import SITE, maps, plots
from tests.synthetic import pixels

PASTURE = {"land_use": "grassland", "management": "moderately_degraded", "input": "low"}
CROPS = {"land_use": "long_term_cultivated", "management": "full_tillage", "input": "low"}
WET = {"elevation_m": 300, "precipitation_mm": 1800}


def deficit(files):
    """Growth, a fire, and regrowth that repays it over two cycles."""
    history, burnt = History(files), np.full((10, 10), 80.0)
    burnt[:4] = 0
    history.map(2022, 70, around=52, hosts=(20, 60))
    history.map(2024, burnt, around=54, hosts=(30, 45))
    history.map(2026, 75, around=56, hosts=(0, 0))
    history.map(2028, 110, around=55)
    files.boundary("fire.gpkg", pixels(5, 10, 25, 14))
    fire = {"name": "fire", "area": "fire.gpkg", "before": 2022, "after": 2024}
    return history.project(
        baseline=True,
        layers={"agb_se": "10%"},
        leakage={"hosting_areas": "hosts.gpkg"},
        verification={"loss_events": [fire]},
        parameters={"buffer_share": "20%"},
    )


def clusters(files):
    history = History(files)
    history.map(2022, np.linspace(60, 120, 100).reshape(10, 10), around=52)
    stratum = {"area": "clusters", "tree_agb": "remote_sensing", "baseline_growth": "control_plots"}
    return history.project(
        baseline={"clusters": 2}, layers={"agb_se": "20%"}, biocarbon={"strata": [stratum]}
    )


def _planted(files, **sections):
    files.boundary("site.gpkg", SITE)
    ecology = {"climate_zone": "tropical_wet", "forest_agb": 200}
    return files.project(
        start_year=2020, sites={"restoration": "site.gpkg"}, ecology=ecology, **sections
    )


def gold_standard(files, version="2.1"):
    def inventories(name, by_year):
        return {year: plots(files, f"{name}{year}.csv", own) for year, own in by_year.items()}

    rotation = {
        "name": "rotation",
        "area_ha": 20,
        "system": "rotation",
        "rotation_years": 4,
        "stem_volume": {2: 15, 4: 40},
        "survival": 0.9,
        "inventories": inventories("a", {2023: [9, 14, 11], 2026: [7, 7.5], 2029: [1, 1.2]}),
    }
    cleared = {
        "name": "cleared",
        "area_ha": 10,
        "planted": 2018,
        "system": "rotation",
        "stem_volume": {3: 60, 4: 0, 20: 200},
        "inventories": inventories("b", {2022: [0, 0], 2025: [15, 16]}),
    }
    thinned = {
        "name": "thinned",
        "area_ha": 30,
        "planted": 2022,
        "system": "selective",
        "stem_volume": {3: 90, 4: 50, 12: 150},
        "wood_density": 0.6,
        "soil_tco2e_ha_yr": {2023: 2, 2024: -3},
        "inventories": inventories("c", {2025: [80, 82], 2028: [40, 41], 2035: [90, 93]}),
    }
    mapped = {
        "name": "mapped",
        "growth": "remote_sensing",
        "mangrove": True,
        "inventories": inventories("d", {2023: [20, 21], 2027: [70, 72]}),
    }
    unmodelled = {
        "name": "unmodelled",
        "area_ha": 10,
        "system": "rotation",
        "rotation_years": 5,
        "inventories": inventories("e", {2022: [20, 21], 2024: [50, 52], 2027: [9, 10]}),
    }
    cut_before = rotation | {"name": "cut before", "planted": 2016, "inventories": {}}
    section = {
        "crediting_years": 12,
        "modelling_units": [rotation, cleared, thinned, mapped, unmodelled, cut_before],
        "baseline": [
            {"area_ha": 100, "stem_volume": 1, "trees_standing": {2021: 0.8, 2025: 0.5}},
            {"area_ha": 160, "tree_agb": 2, "non_tree_agb": 3, "root_shoot": 0.3},
        ],
        "burned_share": 0.5,
        "fertiliser_kg_n": {2020: 100, 2021: 500, 2023: 200},
        "leakage": [{"area_ha": 2, "share": 0.5}, {"heads": 2, "ha_per_head": 1.5}],
    }
    if version == "1":
        return _planted(
            files, gold_standard=section | {"version": "1", "modelling_units": [rotation, thinned]}
        )
    section["baseline"][0].pop("trees_standing")
    layers = maps(files, {2020: 1, 2022: 20, 2024: 45, 2026: 40}, se="40%")
    return _planted(files, gold_standard=section, **layers)


def biocarbon(files):
    both = {
        "name": "both",
        "tree_agb": "remote_sensing",
        "inventories": {
            year: plots(files, f"{year}.csv", own)
            for year, own in {2020: [2, 3, 7], 2022: [20, 24, 26], 2024: [19, 14, 22]}.items()
        },
        "baseline_growth": 0.3,
        "shrub_cover": "remote_sensing",
        "soil": {"type": "lac", **PASTURE, "disturbed_share": 0.5},
        "fires": [{"year": 2023, "area_ha": 40}],
    }
    typed = {
        "name": "typed",
        "area_ha": 50,
        "tree_agb": {2020: 4, 2022: 30, 2024: 5, 2026: 20, 2028: 60},
        "margin": 0.1,
        "root_shoot": 0.25,
        "baseline_growth": 0,
        "shrub_cover": {2020: 0.3, 2027: 0.02},
        "baseline_shrub_cover": {2020: 0.3, 2030: 0.4},
        "burned_share": 0.4,
        "soil": {"soc_ref_t_c_ha": 80, **CROPS},
    }
    added = typed | {"name": "added", "planted": 2022, "added": 2026, "burned_share": 0}
    added["tree_agb"] = {2022: 0, 2026: 12, 2028: 25}
    receiving = {"type": "lac", "before": PASTURE, "after": CROPS}
    section = {
        "pools": ["trees", "shrubs", "dead_wood", "litter", "soil"],
        "strata": [stratum | WET for stratum in (both, typed, added)],
        "registered": 2022,
        "risk_reserve": 0.05,
        "deduction": {2026: 0.03},
        "leakage": [
            {"area_ha": 3, "tree_agb": 80, "shrub_agb": 5, "soil": receiving, "margin": 0.2},
            {"exemption": "forest"},
            {"year": 2025, "area_ha": 1, "tree_agb": 50},
        ],
    }
    agb = {2020: [0] * 10 + [6] * 10, 2022: 30, 2024: 10, 2026: 18, 2028: 70}
    return _planted(files, biocarbon=section, **maps(files, agb, se="20%", cover="shrubland"))
