"""Styles in QGIS's own format, QML, in the colours of the report.

QGIS applies a .qml file that lies beside a layer's file under the same name. A GeoPackage whose
layers need different styles holds them in its table `layer_styles` instead.
"""

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from pandas import DataFrame

from ers_pipeline.render.canvas import rgb

# QGIS takes a style without a version for a very old one, and converts it.
VERSION = "3.22.0"
OUTLINE = "#3c4946"

# By a class's value in the data: its label in the legend, and its colour.
Classes = Mapping[int, tuple[str, str]] | Mapping[str, tuple[str, str]]


def one_colour(colour: str | None) -> str:
    """Return a style that fills every polygon alike. With no colour, it draws only outlines."""
    root = Element("qgis")
    renderer = SubElement(root, "renderer-v2", type="singleSymbol")
    _add_fill(SubElement(renderer, "symbols"), "0", colour)
    return _as_text(root)


def by_category(field: str, classes: Classes) -> str:
    """Return a style that colours polygons by the value of a field."""
    root = Element("qgis")
    renderer = SubElement(root, "renderer-v2", type="categorizedSymbol", attr=field)
    categories, symbols = SubElement(renderer, "categories"), SubElement(renderer, "symbols")
    for number, (value, (label, colour)) in enumerate(classes.items()):
        keys = {"value": str(value), "label": label, "symbol": str(number), "render": "true"}
        SubElement(categories, "category", keys)
        _add_fill(symbols, str(number), colour)
    return _as_text(root)


def raster_classes(colours: Mapping[str, str]) -> str:
    """Return a style for a raster whose codes count the named colours from 0."""
    root, renderer = _raster("paletted")
    palette = SubElement(renderer, "colorPalette")
    for code, (label, colour) in enumerate(colours.items()):
        SubElement(palette, "paletteEntry", value=str(code), label=label, color=colour, alpha="255")
    return _as_text(root)


def raster_ramp(colours: Sequence[str], low: float, high: float, unit: str) -> str:
    """Return a style for a raster of amounts, with the colours evenly spaced from low to high."""
    root, renderer = _raster("singlebandpseudocolor")
    renderer.attrib |= {"classificationMin": f"{low:g}", "classificationMax": f"{high:g}"}
    ends = {"minimumValue": f"{low:g}", "maximumValue": f"{high:g}"}
    shader = SubElement(renderer, "rastershader")
    ramp = SubElement(shader, "colorrampshader", ends, colorRampType="INTERPOLATED", clip="0")
    for step, colour in enumerate(colours):
        value = f"{low + (high - low) * step / (len(colours) - 1):.3g}"
        SubElement(ramp, "item", value=value, label=f"{value} {unit}", color=colour, alpha="255")
    return _as_text(root)


def style_table(styles: Mapping[str, str]) -> DataFrame:
    """Return a GeoPackage's table `layer_styles`, with the default style of each named layer."""
    return DataFrame(
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": list(styles),
            "f_geometry_column": "geom",
            "styleName": list(styles),
            "styleQML": list(styles.values()),
            "styleSLD": "",
            "useAsDefault": True,
            "description": "",
            "owner": "",
            "ui": "",
            "update_time": "",
        }
    )


def _raster(kind: str) -> tuple[Element, Element]:
    root = Element("qgis")
    pipe = SubElement(root, "pipe")
    return root, SubElement(pipe, "rasterrenderer", type=kind, band="1", opacity="1")


def _add_fill(symbols: Element, name: str, colour: str | None) -> None:
    """Add a symbol that lets the layers below show through."""
    symbol = SubElement(symbols, "symbol", type="fill", name=name, alpha="1")
    layer = SubElement(symbol, "layer", {"class": "SimpleFill", "enabled": "1"})
    properties = {
        "style": "solid" if colour else "no",
        "color": "{},{},{},170".format(*rgb(colour or OUTLINE)),
        "outline_color": "{},{},{},255".format(*rgb(colour or OUTLINE)),
        "outline_width": "0.3" if colour else "0.5",
    }
    options = SubElement(layer, "Option", type="Map")
    for key, value in properties.items():
        SubElement(options, "Option", type="QString", name=key, value=value)


def _as_text(root: Element) -> str:
    root.attrib |= {"version": VERSION, "styleCategories": "Symbology"}
    indent(root)
    return tostring(root, encoding="unicode") + "\n"
