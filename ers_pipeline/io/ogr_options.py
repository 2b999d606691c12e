"""The settings under which GDAL reads and writes vector files."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import pyogrio

READING_OPTIONS = {
    "LIBKML_READ_GROUND_OVERLAY": "NO",  # a picture laid over the map is no land
    "OGR_ORGANIZE_POLYGONS": "DEFAULT",  # a shapefile's hole is known by its place, not its turn
    "OGR_GEOJSON_MAX_OBJ_SIZE": "0",  # we have limits of our own
}

# Formats that record the day of writing get this one, so that the same rows give the same bytes.
FIXED_DATE = "2020-01-01"
WRITING_OPTIONS = {"OGR_CURRENT_DATE": f"{FIXED_DATE}T00:00:00.000Z"}
SHAPEFILE_LAYER_OPTIONS = {"DBF_DATE_LAST_UPDATE": FIXED_DATE}


@contextmanager
def gdal_options(options: Mapping[str, str]) -> Iterator[None]:
    earlier = {name: pyogrio.get_gdal_config_option(name) for name in options}
    pyogrio.set_gdal_config_options(options)
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options(earlier)
