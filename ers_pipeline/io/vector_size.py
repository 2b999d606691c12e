"""Refusing a vector file that is too large, from its index and before its shapes are read."""

import warnings
import zipfile
from pathlib import Path

import pyogrio

from ers_pipeline.io.limits import ROWS, VERTICES
from ers_pipeline.io.references import VectorFile

BYTES_PER_VERTEX = 16
MOST_BYTES_PER_ROW = 100  # besides its vertices


def require_small(file: VectorFile, address: str, layers: list[int]) -> None:
    """KML and GeoJSON have been counted as text, and `where` leaves the count to the reading."""
    if file.where or not address.lower().endswith((".shp", ".gpkg")):
        return
    for layer in layers:
        with warnings.catch_warnings(action="ignore"):
            info = pyogrio.read_info(address, layer=layer, encoding="ISO-8859-1")
            ROWS.require(info["features"], file.path)
            size = _shape_bytes(file.path, address, info) - MOST_BYTES_PER_ROW * info["features"]
        has_heights = str(info["geometry_type"]).endswith(" Z")
        VERTICES.require(size / (BYTES_PER_VERTEX * (2 if has_heights else 1)), file.path)


def _shape_bytes(path: Path, address: str, info: dict[str, str]) -> int:
    if info["driver"] == "GPKG":
        column, table = (info[key].replace('"', '""') for key in ("geometry_name", "layer_name"))
        total = pyogrio.read_dataframe(
            address, sql=f'SELECT TOTAL(LENGTH("{column}")) FROM "{table}"'
        )
        return int(total.iloc[0, 0])
    if path.suffix.lower() != ".zip":
        return path.stat().st_size
    with zipfile.ZipFile(path) as archive:
        return max(m.file_size for m in archive.infolist() if address.endswith(f"/{m.filename}"))
