"""What a release offers to programs: its Python names, its flags and its JSON keys.

This module uses only the public API and the command, so it runs under any release.
"""

import dataclasses
import inspect
import json
from pathlib import Path

import numpy as np
import typer
import yaml
from typer.testing import CliRunner

import ers_pipeline as ers
from ers_pipeline.cli import app
from tests.synthetic import Files, pixels

SETTINGS = (ers.Ecology, ers.Parameters)

PROJECT = """
name: Synthetic
start_year: 2020
sites: {restoration: site.gpkg, reference: reference.gpkg}
ecology: {continent: africa, ecological_zone: tropical_rainforest, climate_zone: tropical_wet}
layers: {agb: "agb_{year}.tif", agb_se: 10%, land_cover: cover.tif}
leakage:
  belt_km: 0.3
  hosting_areas: outside.gpkg
  displaced_activities: [{name: grazing, area_ha: 2, share: 0.5}]
  pre_submission: [{area: outside.gpkg, since: 2018}]
baseline:
  search_km: 2
  jurisdiction: state.gpkg
  exclude: [reference.gpkg, outside.gpkg, corner.gpkg]
  indicators: {clay: clay.tif, land_cover: cover.tif}
verification:
  years: [2022]
  loss_events: [{name: fire, area: site.gpkg, before: 2020, after: 2022}]
  change_layers: {2022: {change: clay.tif, change_se: clay.tif, p_value: cover.tif}}
alerts: {hansen: loss.tif}
gold_standard:
  modelling_units:
    - {name: teak, planted: 2020, system: conservation, stem_volume: {10: 120}, bcef: 0.8,
       inventories: {2022: plots.csv}}
  baseline: [{name: pasture, area_ha: 16, non_tree_agb: 6.2}]
  leakage: [{area_ha: 1, share: 0.5, stock_tco2e_ha: 300}]
  eligibility: {land_cover: {2010: cover.tif, 2015: cover.tif, 2020: cover.tif}}
biocarbon:
  risk_reserve: 0.05
  strata:
    - {name: teak, planted: 2020, tree_agb: remote_sensing, baseline_growth: 0,
       inventories: {2022: plots.csv}}
  leakage: [{name: maize, area_ha: 1, tree_agb: 20, margin: 0.2}]
  eligibility:
    land_cover: {2015: cover.tif, 2020: cover.tif}
    natural_vegetation: [shrubland]
"""
COMMANDS = {
    "check": "check project.yaml",
    "fetch": "fetch project.yaml",
    "run": "run project.yaml -o results --no-rasters",
    "portfolio": "run empty.yaml small.yaml -o portfolio --no-rasters",
    "verify": "verify project.yaml --ledger ledger --no-rasters --provisional",
    "audit": "audit ledger",
    "placebo": "placebo project.yaml --sites 2",
    "alerts": "alerts project.yaml --since 2021-01-01",
    "inventory": "inventory plots.csv",
    "compare": "compare site.gpkg --reference agb_2022.tif --agb older=agb_2020.tif",
    "stock": "stock site.gpkg --agb agb_2022.tif --agb-se 10% --land-cover cover.tif "
    "--root-shoot 0.2 --climate-zone tropical_wet --by parcel",
}


def python_names():
    """Return each public name, argument and attribute. `f(2: x)` says that x comes third."""
    lines = set(ers.__all__)
    for name in ers.__all__:
        value = getattr(ers, name)
        if inspect.isfunction(value):
            lines |= _arguments(name, value)
        elif value in SETTINGS:
            lines |= {f"{name}({key}) is optional" for key in value.model_fields}
        elif not issubclass(value, Exception):
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            for member in {*dir(value), *(field.name for field in fields)}:
                if not member.startswith("_"):
                    lines.add(f"{name}.{member}")
                    if inspect.isfunction(method := getattr(value, member, None)):
                        lines |= _arguments(f"{name}.{member}", method)
    return lines


def _arguments(name, function):
    lines = set()
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name == "self" or argument.kind == argument.VAR_KEYWORD:
            continue
        if argument.kind != argument.KEYWORD_ONLY:
            lines.add(f"{name}({place}: {argument.name})")
        lines.add(f"{name}({argument.name})")
        if argument.default is not argument.empty:
            lines.add(f"{name}({argument.name}) is optional")
    return lines


def flags():
    """Return each command, and each of its flags."""
    commands = typer.main.get_command(app).commands
    return {f"ers {name}" for name in commands} | {
        f"ers {name} {flag}"
        for name, command in commands.items()
        for parameter in command.params
        for flag in (*parameter.opts, *parameter.secondary_opts)
        if flag.startswith("-")
    }


def json_keys():
    """Return the keys that the commands print for a synthetic project in the current folder."""
    _write_project(Files(Path.cwd()))
    lines = set()
    for name, command in COMMANDS.items():
        done = CliRunner().invoke(app, [*command.split(), "--json"], catch_exceptions=False)
        assert done.stdout, done.stderr
        lines |= set(_paths(json.loads(done.stdout), name))
    return lines


def _paths(value, path):
    yield path
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _paths(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from _paths(item, path)


def _write_project(files):
    agb = np.full((40, 40), 20.0)
    agb[:2, :2] = 200
    for year in (2018, 2020):
        files.raster(f"agb_{year}.tif", agb)
    agb[18:22, 18:22] = 35
    files.raster("agb_2022.tif", agb)
    files.raster("cover.tif", np.full((40, 40), 30), dtype="uint8")
    files.raster("clay.tif", 30 + np.indices((40, 40)).sum(axis=0) % 3)
    files.raster("loss.tif", 21 * (agb == 35), dtype="uint8")
    files.boundary("site.gpkg", [pixels(18, 18, 20, 22), pixels(20, 18, 22, 22)], parcel=["w", "e"])
    shapes = {"reference": (0, 0, 2, 2), "outside": (4, 0, 6, 2), "corner": (0, 38, 2, 40)}
    for name, box in (shapes | {"state": (0, 0, 40, 40)}).items():
        files.boundary(f"{name}.gpkg", pixels(*box))
    files.text("plots.csv", "plot,agb_t_ha\n1,30\n2,34\n3,33\n4,36\n")
    files.text("project.yaml", PROJECT)
    files.text("empty.yaml", "")
    keys = yaml.safe_load(PROJECT)
    small = {key: keys[key] for key in ("start_year", "sites", "ecology", "layers")}
    files.text("small.yaml", yaml.safe_dump(small))
