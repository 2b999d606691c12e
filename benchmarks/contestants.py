"""The same job done by each tool, as a process of its own: `python contestants.py TOOL SITE`.

It prints the site's area, woody AGB and standard error, and its own peak memory.
"""

import json
import math
import resource
import sys
from pathlib import Path

CORRELATION = 0.01


def with_ers(site: Path) -> dict[str, float]:
    import ers_pipeline as ers

    layers = {"agb": "agb", "agb_se": "se", "woody_mask": "mask", "land_cover": "cover"}
    maps = ers.open_maps(**{key: site.parent / f"{name}.tif" for key, name in layers.items()})
    ecology = ers.Ecology(
        continent="south_america",
        ecological_zone="tropical_rainforest",
        climate_zone="tropical_wet",
    )
    stock = ers.stock(site, maps, ecology)
    return {
        "area_ha": stock.area_ha,
        "woody_ha": stock.cover_ha.woody,
        "woody_agb_t": stock.woody_agb_t,
        "woody_se_t": stock.woody_se_t,
        "water_ha": stock.cover_ha.non_forestable,
    }


def with_exactextract(site: Path) -> dict[str, float]:
    """Its built-in operations only, which makes its job the smaller one.

    Areas are on the map and not on the ground, there are no roots, and land cover is counted
    under woody land too. The maps have no biomass outside the mask, and no water inside it.
    """
    import geopandas
    import rasterio
    from exactextract import exact_extract

    shapes = geopandas.read_file(site)

    def extract(name: str, *operations: str) -> dict:
        (feature,) = exact_extract(str(site.parent / f"{name}.tif"), shapes, list(operations))
        return feature["properties"]

    with rasterio.open(site.parent / "agb.tif") as file:
        pixel_ha = math.prod(file.res) / 10_000
    se, cover = extract("se", "count", "mean", "variance"), extract("cover", "unique", "frac")
    se_sum, square_sum = se["count"] * se["mean"], se["count"] * (se["variance"] + se["mean"] ** 2)
    shares = dict(zip(cover["unique"].tolist(), cover["frac"].tolist(), strict=True))
    in_pixels = {
        "area_ha": se["count"],
        "woody_ha": extract("mask", "sum")["sum"],
        "woody_agb_t": extract("agb", "sum")["sum"],
        "woody_se_t": math.sqrt((1 - CORRELATION) * square_sum + CORRELATION * se_sum**2),
        "water_ha": se["count"] * shares.get(80, 0),
    }
    return {name: figure * pixel_ha for name, figure in in_pixels.items()}


TOOLS = {"ers": with_ers, "exactextract": with_exactextract}

if __name__ == "__main__":
    figures = TOOLS[sys.argv[1]](Path(sys.argv[2]))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_mb = peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6
    print(json.dumps({"figures": figures, "peak_mb": peak_mb}))
