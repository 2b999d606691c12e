"""Reading a provider's polygons, and caching vector data, always in the same bytes."""

import json
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path

import pyogrio
import shapely
from geopandas import GeoDataFrame
from pyogrio.errors import DataLayerError, DataSourceError

from ers_pipeline.errors import DownloadError
from ers_pipeline.io.geodesy import WGS84
from ers_pipeline.io.ogr_options import READING_OPTIONS, gdal_options
from ers_pipeline.sources.area import Area
from ers_pipeline.sources.cache import CachedFile
from ers_pipeline.sources.fetcher import Fetcher, Source, digest


def polygons_near(
    address: str, area: Area, fields: list[str], source: Source, **options: str
) -> GeoDataFrame:
    """The valid polygons of a provider's file that may reach an area."""
    try:
        with gdal_options(READING_OPTIONS), warnings.catch_warnings(action="ignore"):
            frame = pyogrio.read_dataframe(
                address, bbox=area.shape.bounds, force_2d=True, **options
            )
        frame = frame[[*fields, "geometry"]]
    except (DataSourceError, DataLayerError, KeyError) as error:
        raise DownloadError(
            f"{source.title} is not as it used to be ({error}). Check {source.setting}."
        ) from None
    valid = shapely.make_valid(frame.geometry.to_numpy(), method="structure", keep_collapsed=False)
    return frame.set_geometry(valid, crs=WGS84)


def cache_polygons(fetcher: Fetcher, key: str, frame: GeoDataFrame) -> CachedFile:
    rows = [(row["properties"], row["geometry"]) for row in frame.iterfeatures()]
    return fetcher.cache.file(key, lambda path: write_geojson(path, rows), digest(rows))


def write_geojson(path: Path, rows: Iterable[tuple[Mapping[str, object], object]]) -> None:
    """Each row is its fields, and its geometry as a GeoJSON mapping."""
    features = [{"type": "Feature", "properties": fields, "geometry": at} for fields, at in rows]
    collection = {"type": "FeatureCollection", "features": features}
    path.write_bytes(json.dumps(collection, separators=(",", ":")).encode())
