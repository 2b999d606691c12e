"""What a raster says about itself in its tags, and whether the user's settings agree with that.

Nothing is converted on the word of a tag, since tags outlive the edits that make them untrue. A
map that says it is not tonnes of dry matter per hectare is refused until a setting says what it is.
"""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from xml.etree import ElementTree

from rasterio import DatasetReader
from rasterio.windows import Window

from ers_pipeline.errors import InputError
from ers_pipeline.io.raster.legend import legend_in_tags, legend_of, require_woody_is_one
from ers_pipeline.io.raster.vrt import unconverted_sources
from ers_pipeline.io.references import RasterFile, Units

# The tags that are read, and their other spellings as `_words` gives them. `scale_factor` and
# `add_offset` are CF's, and hold for any map. `scale` and `offset` may mean other things in a map
# that is not of biomass.
_OWNER = r"((agbd?|biomass|band|data|value|pixel value|physical|measurement)( ?\d+)? )?"
SPELLINGS = {
    "scale_factor": r"scale factor",
    "add_offset": r"add offset",
    "scale": _OWNER + r"(scal(e|ing)( ?factor)?|multiplier|(multiplication|conversion) factor)",
    "offset": _OWNER + r"(add ?)?offset",
    "units": _OWNER + r"(units?( ?(type|name|of measure(ment)?))?|uom)",
    "long_name": _OWNER + r"((long|standard|short|band|layer)? ?name|description|variable)"
    r"|netcdf varname",
    "title": r"title|comment|summary|(tifftag )?image ?description",
}
NOTED_TAGS = (*SPELLINGS, "legend")
JOINT = "; "
BIOMASS_LAYERS = ("agb", "agb_se", "change", "change_se")


@dataclass(frozen=True)
class _Quantity:
    """Something other than t/ha of dry matter that a map may hold, and the settings it needs."""

    name: str
    pattern: str  # in a unit or a name
    fix: str
    units: tuple[Units, ...] | None = ()  # those that suit it, or None if `units` is not needed
    needs_scale: bool = False
    unit_pattern: str = "(?!)"  # in a unit alone
    suits: tuple[str, ...] = ()  # the layers that are meant to hold it


_MASS = r"(t|tons?|tonnes?|[mk]?g|(mega|kilo)?grams?)"
_OTHER_MAP = "Give another map, band or variable. If that label is wrong, say `units: t_ha`."
_CARBON = _Quantity(
    "carbon",
    r"carbon(o|e)?(?! (project|account|credit|monitor|program|market|offset|standard|cycle))"
    rf"|agcd?|acd|{_MASS} ?(of )?c(ha|m2?)?|c (per ha|stocks?|density)",
    "Set `units` to tc_ha, to divide by the carbon fraction, or to t_ha if that label is wrong.",
    ("tc_ha",),
)
# Of those that need `units`, the first that matches is the one meant.
QUANTITIES = (
    _Quantity(
        "an error",
        r"se(?! asia)|sem|sd|std ?(dev|err)?|stdev|deviation|err(or)?s?|unc|uncertainty|rmse|sigma",
        _OTHER_MAP,
        suits=("agb_se", "change_se"),
    ),
    _Quantity(
        "CO2",
        rf"{_MASS}?co ?2(e|eq)?|carbon dioxide",
        "Say `units: tc_ha`, and give the `scale` from stored values to carbon: 1 t of CO2 is "
        "0.272727 t of carbon.",
        ("tc_ha",),
        needs_scale=True,
    ),
    _Quantity(
        "biomass with roots",
        r"below ?(and above ?)?ground|bg[bc]d?|total (live |living |tree )?(biomass|carbon)",
        "Roots are added to the map, and would count twice. " + _OTHER_MAP,
    ),
    _Quantity(
        "a change",
        r"(agbd?|biomass) (change|gain|loss)",
        _OTHER_MAP,
        unit_pattern="yr|year",
        suits=("change", "change_se"),
    ),
    _Quantity("a logarithm", r"log(10|1p|arithm)?|ln", _OTHER_MAP),
    _Quantity("a variance", r"variance|(agbd?|biomass) var", "Take its root. " + _OTHER_MAP),
    _Quantity(
        "one end of an interval",
        r"(upper|lower) (bound|limit|ci)|(ci(95)?|pi|agbd?) (upper|lower)",
        _OTHER_MAP,
    ),
    _Quantity(
        "a percentage",
        r"(?<!\d )(per ?cent(age)?|pct)",
        "For an error, say `units: relative` and give the `scale` from stored values to shares: "
        "1% is 0.01. If that label is wrong, say `units: t_ha` and `scale: 1`.",
        ("relative",),
        needs_scale=True,
    ),
    _Quantity(
        "a share",
        r"cv|coefficient of variation|relative|rel|rse",
        "For an error, say `units: relative`. If that label is wrong, say `units: t_ha`.",
        ("relative",),
        unit_pattern="fraction|ratio|share|proportion",
    ),
    _CARBON,
    _Quantity(
        "a confidence interval",
        r"(95)?ci(95)?|(confidence|prediction|credible) interval",
        "For the half-width of a 95% interval, say `units: ci95`. For a full width or another "
        "level, add the `scale` that turns it into one. For a standard error, say `units: t_ha`.",
        ("ci95",),
    ),
    _Quantity(
        "a total for each pixel",
        r"per (pixel|px|(grid )?cell)",
        "Set `units` to t_pixel, or to t_ha if that label is wrong.",
        ("t_pixel",),
        unit_pattern=r"pixel|px|cell|^(t|mg|(metric )?ton(ne)?s?|megagrams?)$",
    ),
    _Quantity(
        "a height, a volume or an index",
        r"^(?!.*(agb|biomass)).*\b(height|volume|gsv|ndvi|(tree|canopy) ?cover)",
        _OTHER_MAP,
        unit_pattern=r"^(c?m|met(er|re)s?)$|m ?3|cubic",
    ),
    _Quantity(
        "another mass or area",
        r"kgc?(m2?|ha)?|kilograms?|gc?m2?|g (c )?(per )?m2?|lbs?|pounds?|short tons?|acres?"
        r"|per (square|sq|k?m ?2|ac)",
        "Give the `scale` from its stored values to tonnes per hectare: 1 kg/m² is 10 t/ha.",
        None,
        needs_scale=True,
        unit_pattern=r"gc?|grams?|k?m ?2|ac|[dk]t|[gt]g",
    ),
)
SIGNS = {"/": "per", "%": "percent", "**": "", "*": "x", "\N{MULTIPLICATION SIGN}": "x"}
DRY_MATTER = r"dry|d ?m|biomass|agbd?"
PER_HECTARE = r"\w*ha|hectares?|hm ?2"
NO_UNIT = r"1?|none|n ?(per )?a|unknown|unspecified|unitless|dimensionless|dn"
FACTOR = (
    r"(?<!0 )(?<!0 m )(x|times|(scaled|multipl\w+|divided?) by|scal\w+( factor)?( of)?) ?"
    r"(10+|0\.0*1)(?! y)|tenths|hundredths"
)
FACTOR_IN_UNIT = r"10+|0\.\d+|1e ?\d"
# What follows one of these in a name tells how the map was made or may be used.
QUALIFIER = r"\b(for|from|with|using|based|to|not|without|excluding|and(?! (below|above)))\b.*"


def check_meaning(
    file: RasterFile,
    tags: Mapping[str, object],
    layer: str | None,
    scale: float = 1.0,
    offset: float = 0.0,
) -> list[str]:
    """Refuse a map whose tags need a setting that is missing, and return any warnings.

    `tags` are a file's tags or an array's attributes, in any spelling. `layer` is the map's key in
    a project's `layers`, if it has one. `scale` and `offset` are those that its reader applies.

    >>> check_meaning(RasterFile(path="agb.tif"), {"Unit": "Mg ha-1"}, "agb")
    []
    >>> check_meaning(RasterFile(path="agb.tif", units="t_ha"), {"Unit": "MgC/ha"}, "agb")
    ['agb.tif gives its unit as MgC/ha, which is carbon, but is read in t_ha as asked.']
    """
    noted, is_biomass = noted_tags(tags), layer in BIOMASS_LAYERS
    if not is_biomass:
        noted = {key: text for key, text in noted.items() if key not in ("scale", "offset")}
    _require_applied(file, noted, scale, offset)
    if layer == "woody_mask":
        require_woody_is_one(legend_of(noted), file.path)
    if not is_biomass:
        return []
    if file.scale is None and scale == 1:
        _require_no_factor(file, noted)
    return list(_check_quantity(file, noted, str(layer)))


def noted_tags(tags: Mapping[str, object]) -> dict[str, str]:
    """Return the tags that bear on a map's meaning, under the names of `NOTED_TAGS`.

    >>> noted_tags({"UNIT": "t/ha", "ScaleFactor": 0.1, "author": "Ana"})
    {'scale_factor': '0.1', 'units': 't/ha'}
    """
    found = {"legend": legend_in_tags(tags)}
    texts = [
        (_words(str(key)), str(value).strip())
        for key, value in tags.items()
        if not isinstance(value, list | tuple | dict)  # which describe several bands
    ]
    for name, spelling in SPELLINGS.items():
        own = [(key, text) for key, text in texts if re.fullmatch(spelling, key)]
        texts = [tag for tag in texts if tag not in own]
        found[name] = _joined([text for _, text in own])
    return {name: text for name, text in found.items() if text}


def tags_of(
    file: RasterFile, dataset: DatasetReader, band: int, within: Sequence[Window] | None = None
) -> dict[str, str]:
    """Return a band's tags, with its unit and name, and with `NOTED_TAGS` under those names.

    A VRT takes on what its tiles note, or those `within` some windows, since GDAL drops it.
    """
    of_file, of_band = noted_tags(dataset.tags()), noted_tags(dataset.tags(band))
    if len({re.sub(r"[\d\W]", "", name or "") for name in dataset.descriptions}) > 1:
        of_file.pop("long_name", None)  # Its bands hold different things.
    tags = _tags_of_sources(file, dataset, band, within) | of_file | of_band
    name, unit = dataset.descriptions[band - 1], dataset.units[band - 1]
    tags["long_name"] = _joined([name, tags.get("long_name"), of_file.get("long_name")])
    tags["units"] = _joined([unit, of_band.get("units")]) or tags.get("units", "")
    others = {key: text for key, text in dataset.tags().items() if key == "copyright"}
    return others | {key: text for key, text in tags.items() if text}


def require_whole_sidecar(content: bytes, name: object) -> None:
    """Refuse an .aux.xml file that cannot be parsed, which GDAL would pass over."""
    try:
        ElementTree.fromstring(content)
    except ElementTree.ParseError:
        raise InputError(f"{name} is damaged, and may hold a scale. Copy it again.") from None


def _tags_of_sources(
    file: RasterFile, dataset: DatasetReader, band: int, within: Sequence[Window] | None
) -> dict[str, str]:
    sources = []
    for tile, its_band in unconverted_sources(dataset, band, within):
        tags = {"scale_factor": "1", "add_offset": "0"} | tags_of(file, tile, its_band)
        if (scale := tile.scales[its_band - 1]) != 1:
            tags["scale_factor"] = f"{scale:.7g}"
        if offset := tile.offsets[its_band - 1]:
            tags["add_offset"] = f"{offset:.7g}"
        sources.append(tags)
    if len({(tags["scale_factor"], tags["add_offset"]) for tags in sources}) > 1:
        raise InputError(
            f"the tiles of {file.path} differ in scale or offset. List them in the VRT's place."
        )
    joined = {key: _joined([tags.get(key) for tags in sources]) for key in NOTED_TAGS}
    return {key: text for key, text in joined.items() if text not in ("", "0", "1")}


def _require_applied(
    file: RasterFile, noted: Mapping[str, str], scale: float, offset: float
) -> None:
    """Refuse a scale or an offset that stands in a tag, and is not the one that is applied."""
    loose_scales = filter(_may_be_factor, _parts(noted, "scale"))
    for text in [*_parts(noted, "scale_factor"), *loose_scales, str(scale)]:
        if file.scale is None and (scale <= 0 or _differs(text, scale)):
            raise InputError(
                f"{file.path} notes a scale of {text}. Give the right one as `scale`, by which "
                "stored values are multiplied."
            )
    for text in [*_parts(noted, "add_offset"), *_parts(noted, "offset")]:
        if file.offset is None and _differs(text, offset):
            raise InputError(
                f"{file.path} notes an offset of {text}. Give the right one as `offset`."
            )


def _may_be_factor(text: str) -> bool:
    """Return whether a tag named `scale` may be a factor, and no resolution such as 30 or 1:500."""
    try:
        number = float(text.replace(",", ".").removeprefix("1/").lstrip("x*"))
    except ValueError:
        return False
    return number != 1 and (number < 10 or math.log10(number).is_integer())


def _require_no_factor(file: RasterFile, noted: Mapping[str, str]) -> None:
    """Refuse a scale that is written out in words, as in `Mg/ha x 10`."""
    for key in ("units", "long_name", "title"):
        pattern = f"{FACTOR}|{FACTOR_IN_UNIT}" if key == "units" else FACTOR
        for text in _parts(noted, key):
            if _has(pattern, _words(text)):
                raise InputError(
                    f"{file.path} {_quote(key, text)}, which holds a factor. Give the `scale` "
                    "that turns its stored values into tonnes per hectare: 0.1 for tenths."
                )


def _check_quantity(file: RasterFile, noted: Mapping[str, str], layer: str) -> Iterator[str]:
    """Refuse a biomass map that lacks the settings for what it holds, and yield any doubts."""
    labels = [(key, text) for key in ("units", "long_name") for text in _parts(noted, key)]
    has_units, is_named = "units" in file.model_fields_set, False
    for quantity in (other for other in QUANTITIES if layer not in other.suits):
        label = next((label for label in labels if _names(quantity, *label)), None)
        needs_units = quantity.units is not None
        if label is None or (needs_units and is_named):
            continue
        is_named |= needs_units
        says = f"{_quote(*label)}, which is {quantity.name}"
        if (needs_units and not has_units) or (quantity.needs_scale and file.scale is None):
            raise InputError(
                f"{file.path} {says}, and not dry matter in tonnes per hectare. {quantity.fix}"
            )
        if needs_units and file.units not in (quantity.units or ()):
            yield f"{file.name} {says}, but is read in {file.units} as asked."
    if not is_named:
        yield from _doubts(file, noted, labels)


def _doubts(
    file: RasterFile, noted: Mapping[str, str], labels: Sequence[tuple[str, str]]
) -> Iterator[str]:
    """Yield warnings about a map whose unit and name give no reason to refuse it."""
    against = {"tc_ha": DRY_MATTER, "t_pixel": PER_HECTARE, "relative": PER_HECTARE}
    for key, text in labels:
        words = _words(text)
        if file.units in against and _has(against[file.units], words):
            yield f"{file.name} {_quote(key, text)}, but is read in {file.units} as asked."
            return
        is_known = _has(PER_HECTARE, words) or re.fullmatch(NO_UNIT, words)
        if key == "units" and not (is_known or {"units", "scale"} & file.model_fields_set):
            yield f"{file.name} {_quote(key, text)}, which is not known. It is read as t/ha."
    for text in _parts(noted, "title"):  # which may speak of a whole family of maps
        if "units" not in file.model_fields_set and _names(_CARBON, "title", text):
            yield (
                f"{file.name} {_quote('title', text)}, but is read as dry matter. Say "
                "`units: tc_ha` if it holds carbon, or else `units: t_ha`."
            )


def _names(quantity: _Quantity, key: str, text: str) -> bool:
    if key == "units":
        return _has(f"{quantity.pattern}|{quantity.unit_pattern}", _words(text))
    in_brackets = re.findall(r"[(\[]([^)\]]*/[^)\]]*)", text)  # a unit, wherever it stands
    subject = re.sub(QUALIFIER, "", _words(text))
    return any(_has(quantity.pattern, words) for words in (subject, *map(_words, in_brackets)))


def _words(text: str) -> str:
    """Return a text as lower-case words, so that one pattern matches all its spellings.

    >>> _words("MgC/m²"), _words("Above_Ground*0.1")
    ('mg c per m2', 'above ground x 0.1')
    """
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:500])).lower()
    for sign, word in SIGNS.items():
        text = text.replace(sign, f" {word} ")
    text = re.sub(r"(?<=[a-z])(?=(19|20)\d\d)", " ", text)
    return " ".join(re.findall(r"\d+\.\d+|[^\W_]+", text))


def _has(pattern: str, words: str) -> bool:
    return re.search(rf"\b({pattern})\b", words) is not None


def _quote(key: str, text: str) -> str:
    verb = {"units": "gives its unit as", "long_name": "names its band", "title": "is described as"}
    return f"{verb[key]} {text:.100}"


def _joined(texts: Sequence[str | None]) -> str:
    parts = (part for text in texts if text for part in text.split(JOINT))
    return JOINT.join(dict.fromkeys(parts))


def _parts(noted: Mapping[str, str], key: str) -> list[str]:
    return noted[key].split(JOINT) if key in noted else []


def _differs(tag: str, applied: float) -> bool:
    """Return whether a tag is another number, allowing for one that was rounded to 32 bits."""
    try:
        return not math.isclose(float(tag), applied, rel_tol=1e-6)
    except ValueError:
        return True
