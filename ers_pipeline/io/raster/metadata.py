"""Refusing a raster that notes a scale, an offset or a unit which would not be applied."""

import math
import re
from collections.abc import Sequence
from xml.etree import ElementTree

from rasterio import DatasetReader
from rasterio.windows import Window

from ers_pipeline.errors import InputError
from ers_pipeline.io.raster.vrt import unconverted_sources
from ers_pipeline.io.references import RasterFile

NOTED_TAGS = ("scale_factor", "add_offset", "units")
CARBON_UNIT = re.compile(r"\b(t|Mg)[ _]?C(O2|\b)|(?i:carbon)")

# These are asked only of biomass, since an indicator may well be in %, kg/m² or gC/m².
NOT_DRY_MATTER = re.compile(
    r"(?<![a-z])(t|tons?|tonnes?|[mk]?g)[ _.]?c(o2|ha|m|(?![a-z]))|%|per ?cent|pixel", re.IGNORECASE
)
NOT_TONNES_PER_HA = re.compile(
    r"(?<![a-z])(k?gc?(m|(?![a-z]))|k?m\W{0,3}[2²](?!\d))|acre", re.IGNORECASE
)


def tags_of(
    file: RasterFile, dataset: DatasetReader, band: int, within: Sequence[Window] | None = None
) -> dict[str, str]:
    """A band's tags. A VRT takes on what its tiles note, since GDAL applies none of it."""
    noted: dict[str, set[str]] = {tag: set() for tag in NOTED_TAGS}
    for tile, its_band in unconverted_sources(dataset, band, within):
        tags, index = tags_of(file, tile, its_band), its_band - 1
        scale, offset = tile.scales[index], tile.offsets[index]
        noted["scale_factor"].add(f"{scale:.7g}" if scale != 1 else tags.get("scale_factor", "1"))
        noted["add_offset"].add(f"{offset:.7g}" if offset else tags.get("add_offset", "0"))
        noted["units"].add(tile.units[index] or tags.get("units", ""))
    if len(noted["scale_factor"]) > 1 or len(noted["add_offset"]) > 1:
        raise InputError(
            f"the tiles of {file.path} differ in scale or offset. List them in the VRT's place."
        )
    told = {tag: ", ".join(sorted(texts - {"", "0", "1"})) for tag, texts in noted.items()}
    inherited = {tag: text for tag, text in told.items() if text}
    return {**inherited, **dataset.tags(), **dataset.tags(band)}


def require_clear_meaning(
    file: RasterFile, dataset: DatasetReader, band: int, is_biomass: bool
) -> None:
    tags = tags_of(file, dataset, band)
    scale, offset = dataset.scales[band - 1], dataset.offsets[band - 1]
    if file.scale is None and (scale <= 0 or _differs(tags.get("scale_factor"), scale)):
        noted = scale if scale <= 0 else tags["scale_factor"]
        raise InputError(f"{file.path} notes a scale of {noted}. Give the right one as `scale`.")
    if file.offset is None and _differs(tags.get("add_offset"), offset):
        raise InputError(
            f"{file.path} notes an offset of {tags['add_offset']}. Give the right one as `offset`."
        )
    _require_known_unit(file, dataset.units[band - 1] or tags.get("units", ""), is_biomass)


def require_whole_sidecar(content: bytes, name: object) -> None:
    """GDAL passes over an .aux.xml file that it cannot parse."""
    try:
        ElementTree.fromstring(content)
    except ElementTree.ParseError:
        raise InputError(f"{name} is damaged, and may hold a scale. Copy it again.") from None


def _require_known_unit(file: RasterFile, unit: str, is_biomass: bool) -> None:
    is_other = CARBON_UNIT.search(unit) or (is_biomass and NOT_DRY_MATTER.search(unit))
    if is_other and "units" not in file.model_fields_set:
        raise InputError(
            f"{file.path} gives its unit as {unit}, which is not dry matter per hectare. Say what "
            "it holds with `units`, such as tc_ha for carbon, or t_ha."
        )
    if is_biomass and file.scale is None and NOT_TONNES_PER_HA.search(unit):
        raise InputError(
            f"{file.path} gives its unit as {unit}. Give the `scale` that turns its stored values "
            "into tonnes per hectare: 1 kg/m² is 10 t/ha."
        )


def _differs(tag: str | None, applied: float) -> bool:
    """A tag may hold the same number in 32 bits."""
    try:
        return tag is not None and not math.isclose(float(tag), applied, rel_tol=1e-6)
    except ValueError:
        return True
