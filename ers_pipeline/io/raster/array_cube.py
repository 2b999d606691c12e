"""Describing a user's `DataArray` as the file that it could have come from. No value is read.

An array then passes through the same checks as a NetCDF or Zarr file, and gives the same figures.
"""

import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from uuid import uuid4

import numpy as np
import xarray as xr
from rasterio import Affine

from ers_pipeline.errors import InputError, blame
from ers_pipeline.geo.grid import SAME_LINE
from ers_pipeline.io.raster.arrays import ArrayBand, ChunkedAxis, Decoding
from ers_pipeline.io.raster.cube import TIME_AXES, Cube, map_axes
from ers_pipeline.io.references import RasterFile, array_name

CHUNK_SIDE = 512  # of an array that has no chunks of its own
# What xarray moves from the attributes to `encoding` when it applies them.
DECODED = ("scale_factor", "add_offset", "_FillValue", "missing_value")
SAME_STEP = 1e-7


class ArrayCube(Cube):
    """A cube that has an array's axes and attributes, with north at the top, but no values."""

    def __init__(self, file: RasterFile) -> None:
        assert file.in_memory is not None
        self._source, array = file.in_memory, file.in_memory.value
        with blame(file.name):
            self._header = header = _header(array, file)
            (name,) = map(str, header.data_vars)
            y, x = _axes_of(header, name)
            self._is_reversed = {y: _rises(header[y]), x: _rises(header[x][::-1])}
            origin = _noted_transform(header)
            super().__init__(_north_up(header, self._is_reversed, origin), name)
            self._require_one_step_a_year()
            if file.crs is None and self.crs is None:
                cause = "Some operations drop it, such as `xarray.where`."
                if array.attrs.get("grid_mapping") not in (None, *array.coords):
                    cause = 'Or open its file with `decode_coords="all"`, which keeps it.'
                raise InputError(f"it has no CRS. Set one with `.rio.write_crs(...)`. {cause}")
        self.height, self.width = array.sizes[y], array.sizes[x]
        self.transform = _snapped(self.transform, origin, is_of_corners="spec" in array.attrs)
        self.block_shapes = [(1, 1)] * self.count  # Blocks do not follow an array's chunks.

    @property
    def crs(self) -> object:
        """The CRS among the attributes, or else the one that rioxarray holds."""
        accessor = getattr(self._source.value, "rio", None)
        with suppress(Exception):  # Each library has its own error for a CRS that it cannot read.
            return super().crs or (accessor and accessor.crs)
        return None

    def band(self, number: int) -> ArrayBand:
        """Return what reads one of the cube's bands, which count from 1."""
        array = self._source.value
        is_dask = array.chunks is not None
        axes = {}
        for position, (name, size) in enumerate(array.sizes.items()):
            side = CHUNK_SIDE if name in self._is_reversed else 1
            chunks = array.chunks[position] if is_dask else np.diff([*range(0, size, side), size])
            is_reversed = self._is_reversed.get(name, False)
            edges = np.cumsum([0, *(chunks[::-1] if is_reversed else chunks)])
            axes[name] = ChunkedAxis(position, edges, is_reversed)
        return ArrayBand(
            identity=array.data.name if is_dask else str(id(array.variable)),
            steps=tuple(min(number, array.sizes[name]) - 1 for name in self._others),
            name=array.data.name if is_dask else f"ers-array-{uuid4().hex}",
            source=self._source,
            rows=axes[self._y.name],
            columns=axes[self._x.name],
            others=tuple(axes[name] for name in self._others),
            dtype=array.dtype.name if _is_decoded(array) else self.dtypes[0],
            decoding=self._decoding(array),
            valid_range=(self._lowest, self._highest),
            other_nodata=tuple(self._fills),
        )

    def _decoding(self, array: xr.DataArray) -> Decoding:
        scale, offset = self.scales[0], self.offsets[0]
        if not _is_decoded(array):
            is_doubtful = array.dtype.kind == "f" and 0 < scale < 1 and not array.encoding
            return Decoding(doubtful_scale=scale if is_doubtful else None)
        return Decoding(
            *((scale, offset) if _is_scaled(array.encoding) else (1.0, 0.0)),
            stores_integers="int" in self.dtypes[0],
            masked_zero=self.nodatavals[0] == 0 and "_FillValue" in array.encoding,
        )

    def _require_one_step_a_year(self) -> None:
        if self.count > 1 and any(self._header.sizes.get(axis, 1) > 1 for axis in TIME_AXES):
            ((year, steps),) = Counter(str(name)[:4] for name in self.descriptions).most_common(1)
            if steps > 1 and year.isdigit():
                raise InputError(
                    f"it has {steps} time steps in {year}, where one is needed. Select one for "
                    'each year, or combine them, as with `.groupby("time.year").median()`.'
                )


def _header(array: xr.DataArray, file: RasterFile) -> xr.Dataset:
    """Return the array's coordinates and attributes as a file stores them, around blank values."""
    if array.dtype.kind not in "biuf":
        raise InputError(f"its type is {array.dtype}. Give an array of real numbers or booleans.")
    if not array.size:
        raise InputError("it is empty. If it is a slice, check which way its y axis runs.")
    if array.chunks is not None and not hasattr(array.data, "dask"):
        raise InputError("its chunks are not dask's. Give a NumPy or a dask array.")
    attributes, dtype = dict(array.attrs), array.dtype
    if dtype.kind == "b":  # A comparison inherits attributes that are not true of its result.
        attributes = {key: attributes[key] for key in ("crs", "transform") if key in attributes}
    elif _is_decoded(array):
        if _is_scaled(array.encoding) and (_is_scaled(attributes) or file.scale or file.offset):
            raise InputError(
                "xarray has applied its file's scale, and another is given too. Remove that one, "
                "and multiply the array if its unit is not the right one."
            )
        applied = DECODED if _is_scaled(array.encoding) else DECODED[2:]
        noted = {key: array.encoding.get(key) for key in (*applied, "_Unsigned")}
        attributes |= {key: value for key, value in noted.items() if value is not None}
        dtype = np.dtype(array.encoding.get("dtype", dtype))
    attributes = {key: value for key, value in attributes.items() if value is not None}

    coords = {str(name): _as_stored(each.variable) for name, each in array.coords.items()}
    coords = {name: each for name, each in coords.items() if not each.ndim or (name,) == each.dims}
    if mapping := array.encoding.get("grid_mapping") or array.attrs.get("grid_mapping"):
        attributes["grid_mapping"] = mapping
        if mapping not in coords and "spatial_ref" not in coords:
            coords[mapping] = xr.Variable((), 0, _mapping_left_in_file(array, mapping))
    if "band" in coords and (names := _band_names(coords["band"], attributes.get("long_name"))):
        coords["band"] = coords["band"].copy(deep=False).to_base_variable()
        coords["band"].data = np.reshape(names, coords["band"].shape)
        attributes["long_name"] = names[0] if len(names) == 1 else ""
        if not any(axis in coords for axis in TIME_AXES) and not coords["band"].ndim:
            coords["time"] = coords.pop("band")
    name = array_name(array) if array_name(array) not in ("", *coords, *array.dims) else "values"
    blank = np.broadcast_to(np.zeros((), dtype), array.shape)
    return xr.Dataset({name: (array.dims, blank, attributes)}, coords)


def _is_decoded(array: xr.DataArray) -> bool:
    """Return whether xarray has masked or scaled the values of the array's file."""
    stored = np.dtype(array.encoding.get("dtype", array.dtype))
    has_notes = any(array.encoding.get(key) is not None for key in DECODED)
    return array.dtype.kind == "f" and (has_notes or stored.kind in "iu")


def _is_scaled(notes: dict[Any, Any]) -> bool:
    return bool(np.any(notes.get("scale_factor", 1) != 1) or np.any(notes.get("add_offset", 0)))


def _as_stored(coordinate: xr.Variable) -> xr.Variable:
    """Return a coordinate with any dates as text, which is how a cube names its time steps."""
    if coordinate.dtype.kind not in "MO" or coordinate.ndim > 1 or coordinate.chunks:
        return coordinate
    texts = [str(step) for step in np.ravel(coordinate.to_numpy())]
    is_date = coordinate.dtype.kind == "M" or all(text[4:5] == "-" for text in texts)
    texts = [text[:10] for text in texts] if is_date else texts
    return xr.Variable(coordinate.dims, np.reshape(texts, coordinate.shape))


def _band_names(bands: xr.Variable, long_name: object) -> list[str]:
    """Return the descriptions of a GeoTIFF's bands, which rioxarray keeps in `long_name`."""
    numbers = np.ravel(bands.to_numpy()).tolist()
    if isinstance(long_name, str) and len(numbers) == 1 and bands.dtype.kind in "iu":
        return [long_name]
    if isinstance(long_name, tuple | list) and set(numbers) <= set(range(1, len(long_name) + 1)):
        return [str(long_name[int(number) - 1]) for number in numbers]
    return []


def _mapping_left_in_file(array: xr.DataArray, name: str) -> dict[Any, Any]:
    """Return the attributes of the grid mapping that an array names, from the array's file.

    Unless it is told otherwise, xarray leaves that variable, and so the CRS, in the Dataset.
    """
    with suppress(Exception):  # The array is then refused for want of a CRS.
        first, *others = _mappings_in_files(array, name)
        if all(str(other) == str(first) for other in others):
            return first
    return {}


def _mappings_in_files(array: xr.DataArray, name: str) -> Iterator[dict[Any, Any]]:
    import zarr

    stores = [array.variable._data]
    if array.chunks is not None:
        layers = array.data.dask.layers
        stores = [layer[key] for key, layer in layers.items() if key.startswith("original-")]
    for store in stores:
        store = getattr(store, "value", store)
        while hasattr(store, "array"):  # xarray's lazy indexing wraps what reads the file.
            store = store.array
        if hasattr(store, "datastore"):
            yield dict(store.datastore.get_variables()[name].attrs)
        elif isinstance(stored := getattr(store, "_array", None), zarr.Array):
            path = f"{stored.path.rpartition('/')[0]}/{name}"
            yield dict(zarr.open_array(stored.store, path=path, mode="r").attrs)
    if array.chunks is None and "source" in array.encoding:  # whose values have been loaded
        with xr.open_dataset(array.encoding["source"], decode_cf=False) as dataset:
            yield dict(dataset[name].attrs)


def _axes_of(header: xr.Dataset, name: str) -> tuple[str, str]:
    axes = map_axes(header, name)
    if axes is None:
        raise InputError(
            f"its dimensions are {', '.join(map(str, header[name].dims)) or 'none'}, but a map "
            "needs y and x, lat and lon, or latitude and longitude. Rename them with `.rename`."
        )
    for axis in axes:
        if axis not in header.coords or header[axis].dtype.kind not in "iuf":
            raise InputError(
                f"its dimension {axis} has no numbers as coordinates. Give it those of the "
                "pixels' centres with `.assign_coords`."
            )
    return axes


def _rises(coordinate: xr.DataArray) -> bool:
    return bool(coordinate.to_numpy()[0] < coordinate.to_numpy()[-1])


def _north_up(header: xr.Dataset, is_reversed: dict[str, bool], noted: Affine | None) -> xr.Dataset:
    """Return the header from the north-west, with a second pixel on an axis that has only one."""
    for (axis, flip), sign in zip(is_reversed.items(), (-1, 1), strict=True):
        header = header.isel({axis: slice(None, None, -1 if flip else 1)})
        if header.sizes[axis] == 1:
            if noted is None:
                raise InputError(
                    f"it is one pixel long in {axis}, which does not show the pixels' size. Give a "
                    "larger array, or set its transform with `.rio.write_transform`."
                )
            step, only = sign * abs(noted.e if sign < 0 else noted.a), header[axis]
            centres = axis, only.item() + step * np.arange(2), only.attrs
            header = header.isel({axis: [0, 0]}).assign_coords({axis: centres})
    return header


def _noted_transform(header: xr.Dataset) -> Affine | None:
    """Return the transform that rioxarray, odc-stac or stackstac noted. It may be out of date."""
    for variable in header.variables.values():
        with suppress(KeyError, TypeError, ValueError):
            if "GeoTransform" in variable.attrs:
                return Affine.from_gdal(*map(float, variable.attrs["GeoTransform"].split()))
            return Affine(*variable.attrs["transform"][:6])
    return None


def _snapped(fitted: Affine, noted: Affine | None, is_of_corners: bool) -> Affine:
    """Return the transform of the coordinates, with the exact figures of a noted one that agrees.

    stackstac, whose arrays have a `spec`, labels pixels by their corners unless told otherwise.
    """
    if noted is None:
        return fitted
    if noted.b or noted.d:
        return noted  # A rotated grid is refused, as a file's is.

    def snap(edge: float, step: float, noted_edge: float, noted_step: float) -> tuple[float, float]:
        if math.isclose(abs(step), abs(noted_step), rel_tol=SAME_STEP):
            exact = math.copysign(noted_step, step)
            for shift in (0, 0.5) if is_of_corners else (0,):
                pixels = (edge - noted_edge) / exact + shift
                if abs(pixels - round(pixels)) < SAME_LINE:
                    return noted_edge + round(pixels) * exact, exact
        return edge, step

    west, width = snap(fitted.c, fitted.a, noted.c, noted.a)
    north, height = snap(fitted.f, fitted.e, noted.f, noted.e)
    return Affine(width, 0, west, 0, height, north)
