"""The text of a new project file."""

import json
import re
import textwrap
from importlib.resources import files
from string import Template
from typing import Any, get_args

from ers_pipeline.settings import ClimateZone, EcologicalZone
from ers_pipeline.sources.vegetation import CCI_VERSIONS, GLAD_LATITUDE, LATEST_CCI

PLAIN_TEXT = re.compile(r"(?!null$|Null$|NULL$)[\w.][\w./-]*", re.ASCII)


def project_text(typed: dict[str, Any], start_year: int, latitude: float) -> str:
    """The template, filled in. `typed` holds what came from the user, and is quoted as needed."""
    template = Template(files(__package__).joinpath("template.yaml").read_text(encoding="utf-8"))
    no_map = f". DECIDE: CCI has no map of {start_year}, so name your own"
    height = "forest_height: glad"
    text = template.substitute(
        {key: as_yaml(value) for key, value in typed.items()},
        start_year=start_year,
        earlier_year=start_year - 2,
        cycles=[start_year + 2, start_year + 4],
        ecological_zones=_comment(get_args(EcologicalZone)),
        climate_zones=_comment(get_args(ClimateZone)),
        no_map="" if has_open_biomass(start_year) else no_map,
        height=height if latitude < GLAD_LATITUDE else f"# {height}  # ends at {GLAD_LATITUDE}°",
    )
    return re.sub(r"(?m) +$", "", text)


def has_open_biomass(year: int) -> bool:
    return year in CCI_VERSIONS[LATEST_CCI][0]


def as_yaml(value: Any) -> str:
    r"""A value on one line, which reads back as it is whatever it holds.

    >>> print(as_yaml({"path": "gis/site.gpkg", "layer": "São: #1\n"}))
    {path: gis/site.gpkg, layer: "São: #1\n"}
    """
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {as_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_yaml, value))}]"
    if value is None or PLAIN_TEXT.fullmatch(str(value)):
        return "" if value is None else str(value)
    quoted = json.dumps(str(value), ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in quoted)


def _comment(names: tuple[str, ...]) -> str:
    return textwrap.fill(", ".join(names), 98, initial_indent="  #   ", subsequent_indent="  #   ")
