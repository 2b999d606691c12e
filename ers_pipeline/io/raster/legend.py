"""The legend that a map of classes carries, and whether the settings read its codes that way."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ers_pipeline.errors import InputError
from ers_pipeline.io.raster.raster import Raster
from ers_pipeline.settings import WORLDCOVER, LandClass

# Each code, and the name that the map gives it.
Legend = tuple[tuple[int, str], ...]

# How the words for each class begin, in English, Spanish, Portuguese and French.
CLASS_WORDS: dict[LandClass, str] = {
    "trees": "tree|forest|wood|mangr|mangl|broadlea|needlelea|conifer|bosque|florest|for[eê]t",
    "shrubland": "shrub|scrub|bush|thicket|savann?a|arbust|matorral",
    "grassland": "grass|herb[aá]c|pastur|meadow|range|savann?a|wetland|marsh|moss|lichen|tundra"
    "|past[oia]|prairie|p[aâ]tur",
    "bare_or_crop": "crop|agr[ií]c|arable|cultiv|culture|farm|bare|barren|sparse|desert|lavoura",
    "non_forestable": "water|ocean|lake|river|urba|built|settle|develop|artificial|impervious"
    r"|snow|ice\b|glaci|[aá]gua\b|eau\b",
}
NEGATED = r"\b(non|not|no|n[aã]o) ?\w+"
# A code and its name, as in `10 Tree cover`, `10=trees, 20=shrubs` or `{"10": "trees"}`.
ENTRY = re.compile(r"""(?:^|[\n,;{|])\W*(\d+)["']?[\s:=,-]+["']?([^\W\d][^\n,;|"'}]*)""")


def legend_of(tags: Mapping[str, object]) -> Legend:
    """Return the legend in a file's tags or an array's attributes, or an empty one.

    >>> legend_of({"flag_values": [10, 20], "flag_meanings": "rainfed_crops water"})
    ((10, 'rainfed crops'), (20, 'water'))
    """
    return tuple((int(code), name.strip()) for code, name in ENTRY.findall(legend_in_tags(tags)))


def legend_in_tags(tags: Mapping[str, object]) -> str:
    """Return the legend in some tags as one text, with a line for each code and its name."""
    tags = {re.sub(r"[\W_]+", "_", str(key)).lower(): value for key, value in tags.items()}
    entries: list[tuple[object, object]] = []
    for key, value in tags.items():
        if named := re.fullmatch(r"(.*(?:flag|class)_)(meanings|names)", key):
            codes = re.findall(r"-?\d+(?:\.0*)?", _listed(tags.get(f"{named[1]}values", "")))
            separator = r"\s+" if named[2] == "meanings" and isinstance(value, str) else ","
            entries += zip(codes, re.split(separator, _listed(value).strip()), strict=False)
        elif numbered := re.fullmatch(r"(?:(?:class|value|category|code|legend)_?)?(\d+)", key):
            entries.append((numbered[1], value))
        elif re.fullmatch(r"(.*_)?(legend|classes|categories|class_(map|labels))", key):
            entries += ENTRY.findall(str(value))
    return _as_text(entries)


def legend_beside(path: Path, band: int) -> Legend:
    """Return the category names or attribute table in a raster's .aux.xml or .vat.dbf, or VRT."""
    entries: list[tuple[object, object]] = []
    for document in (Path(f"{path}.aux.xml"), *([path] if path.suffix.lower() == ".vrt" else [])):
        with suppress(OSError, ElementTree.ParseError):
            for notes in ElementTree.parse(document).iterfind(f"*[@band='{band}']"):
                entries += enumerate(name.text for name in notes.iterfind("CategoryNames/Category"))
                fields = [name.text or "" for name in notes.iterfind("*/FieldDefn/Name")]
                rows = [[cell.text for cell in row] for row in notes.iterfind("*/Row")]
                entries += _in_attribute_table(fields, rows)
    if (table := Path(f"{path}.vat.dbf")).is_file():
        import pyogrio

        with suppress(pyogrio.errors.DataSourceError):
            frame = pyogrio.read_dataframe(table, read_geometry=False, encoding="ISO-8859-1")
            entries += _in_attribute_table(list(frame.columns), frame.to_numpy().tolist())
    return legend_of({"legend": _as_text(entries)})


def check_legend(cover: Raster | LandClass, classes: Mapping[int, LandClass]) -> list[str]:
    """Return warnings where `land_cover_classes` reads a code otherwise than the map names it.

    If the classes are WorldCover's, which nobody chose for this map, that is refused instead.
    """
    if not isinstance(cover, Raster):
        return []
    read = [(code, own, _classes_named(own)) for code, own in cover.legend if code in classes]
    name, is_default = cover.name, classes == WORLDCOVER
    if contrary := [(c, own) for c, own, meant in read if meant and classes[c] not in meant]:
        found = f"{name} has its own legend, in which {_contrasted(contrary, classes)}."
        if is_default:
            raise InputError(
                f"{found} These are not WorldCover's codes: give each code of the legend its class "
                "with `land_cover_classes`."
            )
        return [f"{found} `land_cover_classes` is followed."]
    if is_default and (unknown := [(code, own) for code, own, meant in read if not meant]):
        return [
            f"{name} has its own legend, in which {_contrasted(unknown, classes)}. If those are "
            "not WorldCover's classes, give `land_cover_classes`."
        ]
    return []


def require_woody_is_one(legend: Legend, name: object) -> None:
    """Refuse a woody mask whose legend says that 0, and not 1, is the woody land."""
    is_woody = {code: bool(_classes_named(own) & {"trees", "shrubland"}) for code, own in legend}
    if is_woody.get(0) and is_woody.get(1) is False:
        raise InputError(
            f"{name} has its own legend, in which 0 is {dict(legend)[0]}. A woody mask is 1 where "
            "the land is woody, and 0 elsewhere. Recode it."
        )


def _classes_named(name: str) -> set[LandClass]:
    """Return the classes that a name may mean. A mosaic has several, and an unknown name none."""
    words = re.sub(NEGATED, "", re.sub(r"[\W_]+", " ", name.lower()))
    return {own for own, starts in CLASS_WORDS.items() if re.search(rf"\b({starts})", words)}


def _contrasted(entries: Sequence[tuple[int, str]], classes: Mapping[int, LandClass]) -> str:
    return ", ".join(f"{code} is {own:.60} (read as {classes[code]})" for code, own in entries[:6])


def _in_attribute_table(
    fields: Sequence[str], rows: Sequence[Sequence[object]]
) -> Iterator[tuple[object, object]]:
    """Yield each row's code, which is its `Value` or else its number, and its first text."""
    for number, row in enumerate(rows):
        cells = dict(zip(map(str.lower, fields), row, strict=False))
        names = (cell for cell in row if isinstance(cell, str) and cell[:1].isalpha())
        yield cells.get("value", number), next(names, None)


def _listed(value: object) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return ",".join(str(item).replace(",", " ") for item in value)
    return str(value)


def _as_text(entries: Sequence[tuple[object, object]]) -> str:
    pairs = ((str(code).partition(".")[0], str(name or "")) for code, name in entries)
    names = {code: re.sub(r"[\W_]+", " ", name).strip() for code, name in pairs if code.isdigit()}
    return "\n".join(f"{code} {name}" for code, name in names.items() if name)
