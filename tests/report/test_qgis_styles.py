"""Every layer and raster has a style where QGIS looks for one, and that style fits its data."""

from xml.etree.ElementTree import fromstring

import numpy as np
import pyogrio
import rasterio


def styles_of(path):
    layers = list(pyogrio.list_layers(path)[:, 0])
    if "layer_styles" not in layers:
        return dict.fromkeys(layers, path.with_suffix(".qml").read_text(encoding="utf-8"))
    table = pyogrio.read_dataframe(path, layer="layer_styles")
    assert {*table.f_table_name, "layer_styles"} == set(layers)
    assert table.useAsDefault.all()
    return dict(zip(table.f_table_name, table.styleQML, strict=True))


def test_no_polygon_is_left_without_a_symbol(demo):
    styled = set()
    for path in demo.glob("results/*.gpkg"):
        for layer, style in styles_of(path).items():
            renderer = fromstring(style).find("renderer-v2")
            if field := renderer.get("attr"):
                values = pyogrio.read_dataframe(path, layer=layer)[field].map(str)
                assert set(values) <= {one.get("value") for one in renderer.iter("category")}
            styled.add(layer)

    assert styled >= {"sites", "belt", "parcels", "clusters", "control_plots", "biocarbon"}


def test_a_file_of_one_layer_still_has_only_that_layer(demo):
    assert len(pyogrio.list_layers(demo / "results" / "control_plots.gpkg")) == 1


def test_each_rasters_style_spans_its_values(demo):
    rasters = list(demo.glob("results/rasters/*.tif"))
    assert len(rasters) == 11
    for path in rasters:
        style = fromstring(path.with_suffix(".qml").read_text(encoding="utf-8"))
        with rasterio.open(path) as file:
            values = file.read(1, masked=True).compressed()
        if codes := [int(entry.get("value")) for entry in style.iter("paletteEntry")]:
            assert np.isin(values, codes).all()
        else:
            low, *_, high = (float(item.get("value")) for item in style.iter("item"))
            assert np.mean((low <= values) & (values <= high)) > 0.95
            assert high < 4 * np.abs(values).max()
