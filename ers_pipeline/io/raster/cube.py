"""A variable of a NetCDF or Zarr file: its grid, its years and a way to read a window of it.

GDAL's own drivers would take the last axis for x whatever it is, and know few Zarr codecs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import cftime
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pyproj import CRS
from pyproj.exceptions import CRSError
from rasterio import Affine
from rasterio.enums import MaskFlags
from rasterio.windows import Window

from ers_pipeline.errors import InputError, suggest
from ers_pipeline.geo.geodesy import WGS84
from ers_pipeline.geo.grid import MOST_ROUNDING, SAME_LINE
from ers_pipeline.io.files import AXIS_STEPS

# What an axis may give as its name, `standard_name`, `units` or `axis`.
LONGITUDE = {"lon", "long", "longitude", "degrees_east", "degree_east"}
LATITUDE = {"lat", "latitude", "degrees_north", "degree_north"}
X = LONGITUDE | {"x", "easting", "projection_x_coordinate"}
Y = LATITUDE | {"y", "northing", "projection_y_coordinate"}
KILOMETRES = {"km", "kilometer", "kilometers", "kilometre", "kilometres"}
CRS_KEYS = ("crs_wkt", "spatial_ref", "crs", "proj:code", "proj:wkt2", "_CRS")

TIME_AXES = ("time", "year")


class Cube:
    """One variable of an xarray Dataset, with the parts of rasterio's reader that we use.

    Its bands are the steps of the one axis that it may have besides x and y.
    """

    colorinterp = ()

    def __init__(self, dataset: xr.Dataset, variable: str | None) -> None:
        self.dataset = dataset
        self.variable, (y, x) = _choose(dataset, variable)
        self.files: Sequence[str] = ()
        self.warnings: Sequence[str] = ()

        self._y, self._x = Axis.of(dataset, y), Axis.of(dataset, x)
        self.height, self.width = self._y.length, self._x.length
        west = min(self._x.edge, self._x.edge + self._x.step * self.width)
        self.transform = Affine(abs(self._x.step), 0, west, 0, self._y.step, self._y.edge)
        self.rounding = max(self._x.rounding, self._y.rounding)

        self._values = dataset[self.variable].variable
        self._others = [str(name) for name in self._values.dims if name not in (y, x)]
        self.descriptions = self._band_names()
        self.count = len(self.descriptions)
        self._describe_values(self._values.attrs)
        chunks = self._values.encoding.get("preferred_chunks", {})
        self.block_shapes = [(chunks.get(y, 1), chunks.get(x, self.width))] * self.count

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.dataset.close()

    @property
    def crs(self) -> object:
        return crs_of(self.dataset, self.variable, self._y.name, self._x.name)

    def tags(self, band: int = 0, ns: str | None = None) -> dict[str, Any]:
        """Return the variable's name and attributes, or for band 0 those of a one-map file."""
        if ns:
            return {}
        if band:
            return {"netcdf_varname": self.variable, **self._values.attrs}
        maps = [values for values in self.dataset.data_vars.values() if values.ndim > 1]
        return dict(self.dataset.attrs) if len(maps) == 1 else {}

    def read(self, band: int, window: Window) -> NDArray[Any]:
        rows, columns = window.toslices()
        is_mirrored = self._x.step < 0
        if is_mirrored:
            columns = slice(self.width - columns.stop, self.width - columns.start)
        steps = {name: min(band, self._values.sizes[name]) - 1 for name in self._others}
        part = self._values.isel({**steps, self._y.name: rows, self._x.name: columns})
        try:
            stored = part.load().transpose(self._y.name, self._x.name).to_numpy()
        except Exception as error:  # each codec has errors of its own
            raise error if isinstance(error, OSError) else OSError(str(error)) from None
        return (stored[:, ::-1] if is_mirrored else stored).astype(self.dtypes[0], order="C")

    def read_masks(self, band: int, window: Window) -> NDArray[np.uint8]:
        stored = self.read(band, window)
        is_data = (stored >= self._lowest) & (stored <= self._highest)
        return np.where(is_data & ~np.isin(stored, self._fills), 255, 0).astype(np.uint8)

    def _band_names(self) -> list[str | None]:
        long = [name for name in self._others if self._values.sizes[name] != 1]
        if len(long) > 1:
            raise InputError(
                f"{self.variable} has the axes {', '.join(long)} besides x and y. Keep only time."
            )
        dated = [name for name in TIME_AXES if name in self.dataset and self._is_single(name)]
        axes = long or dated or self._others
        names: list[str | None] = step_names(self.dataset, axes[0]) if axes else [None]
        return [self.variable] if names == [None] else names

    def _is_single(self, name: str) -> bool:
        return self.dataset[name].size == 1

    def _describe_values(self, attributes: dict[Any, Any]) -> None:
        dtype = self._values.dtype.newbyteorder("=")
        if dtype.kind not in "biuf":
            raise InputError(f"{self.variable} holds no real numbers. Choose another `variable`.")
        if dtype.kind == "b" or str(attributes.get("_Unsigned")).lower() == "true":
            dtype = np.dtype(f"u{dtype.itemsize}") if dtype.kind != "f" else dtype

        def stored(*keys: str) -> list[float]:
            found = [np.ravel(attributes[key]) for key in keys if key in attributes]
            return [_as_stored(value, dtype) for values in found for value in values]

        fills = list(dict.fromkeys(stored("_FillValue", "missing_value", "nodata")))
        nodata, *self._fills = [fill for fill in fills if not np.isnan(fill)] or [np.nan]
        self._lowest = (stored("valid_min", "valid_range") or [-np.inf])[0]
        self._highest = (stored("valid_range", "valid_max") or [np.inf])[-1]
        if "valid_min" in attributes or "valid_range" in attributes or "valid_max" in attributes:
            self._require_stored_range(attributes, dtype)
        has_mask = self._fills or np.isfinite([self._lowest, self._highest]).any()
        self.mask_flag_enums = [[MaskFlags.per_dataset] if has_mask else []] * self.count
        self.dtypes = [dtype.name] * self.count
        self.nodatavals = [None if np.isnan(nodata) else nodata] * self.count
        self.scales = [_as_typed(attributes.get("scale_factor", 1))] * self.count
        self.offsets = [_as_typed(attributes.get("add_offset", 0))] * self.count
        self.units = [str(attributes.get("units", ""))] * self.count

    def _require_stored_range(self, attributes: dict[Any, Any], dtype: np.dtype[Any]) -> None:
        """Refuse a valid range that may be of scaled values. CF asks for stored ones."""
        ends = [attributes.get(f"valid_{end}", 0) for end in ("min", "max", "range")]
        is_scaled = "scale_factor" in attributes or "add_offset" in attributes
        if is_scaled and dtype.kind != "f" and any(np.ravel(e).dtype.kind == "f" for e in ends):
            raise InputError(
                f"the valid range of {self.variable} could be of stored or of scaled values. "
                "Give it as stored whole numbers, or remove it."
            )


@dataclass(frozen=True)
class Axis:
    """An axis of evenly spaced pixels. `edge` is where the first begins; `step` may be negative."""

    name: str
    edge: float
    step: float
    length: int
    rounding: float  # how far the fitted pixels may be off, in pixels

    @classmethod
    def of(cls, dataset: xr.Dataset, name: str) -> "Axis":
        if name not in dataset.variables or dataset.sizes[name] < 2:
            raise InputError(f"its axis {name} does not say where pixels lie. Save it as GeoTIFF.")
        AXIS_STEPS.require(dataset.sizes[name], f"its axis {name}")
        stored = xr.decode_cf(dataset[[name]])[name].to_numpy()
        centres, index = stored.astype(np.float64), np.arange(len(stored))
        step, first = (centres[-1] - centres[0]) / index[-1], centres[0]

        def misfit() -> float:
            return float(np.abs(first + step * index - centres).max())

        allowed = SAME_LINE * abs(step)
        if np.isfinite(centres).all() and (stored.dtype == np.float32 or misfit() >= allowed):
            step, first = np.polyfit(index, centres, 1)  # Each is rounded, so all fix the line.
            allowed += _precision(stored, MOST_ROUNDING * abs(step))
        if not (allowed and misfit() < allowed and centres[0] != centres[-1]):
            raise InputError(
                f"its axis {name} is not evenly spaced, even allowing for rounded coordinates. "
                "Ask for a regular grid."
            )
        unit = 1000 if _words(dataset, name) & KILOMETRES else 1
        edge, rounding = float(first - step / 2), 2 * misfit() / abs(float(step))
        return cls(name, edge * unit, float(step) * unit, len(stored), rounding)


def _precision(stored: NDArray[Any], coarsest: float) -> float:
    """Return the unit to which coordinates were rounded, by 32 bits or to a number of decimals."""
    wide, narrow = stored.astype(np.float64), stored.astype(np.float32)
    bits = float(np.spacing(np.abs(narrow).max())) if (narrow == stored).all() else 0.0
    decimals = (d for d in range(10) if np.abs(wide.round(d) - wide).max() <= bits / 2 + 1e-12)
    unit = min(bits + 10.0 ** -next(decimals, 15), coarsest)
    return max(unit, bits) if stored.dtype == np.float32 else unit


def map_axes(dataset: xr.Dataset, variable: str) -> tuple[str, str] | None:
    """Return the names of a variable's y and x axes, in whichever order it stores them."""
    names = list(map(str, dataset[variable].dims))
    y, x = ([name for name in names if _words(dataset, name) & kind] for kind in (Y, X))
    return (y[0], x[0]) if len(y) == len(x) == 1 and y != x else None


def crs_of(dataset: xr.Dataset, variable: str, y: str, x: str) -> CRS | None:
    """Return the CRS that the file declares. Without one, latitude and longitude mean WGS 84."""
    own = dataset[variable].attrs
    holders = [own.get("grid_mapping"), "spatial_ref", "crs"]
    mappings = [dataset[name].attrs for name in holders if name in dataset.variables]
    try:
        for attributes in (*mappings, own, dataset.attrs):
            if (crs := _declared(attributes)) is not None:
                return crs
    except (CRSError, KeyError):
        return None
    is_in_degrees = _words(dataset, y) & LATITUDE and _words(dataset, x) & LONGITUDE
    return WGS84 if is_in_degrees else None


def step_names(dataset: xr.Dataset, axis: str) -> list[str | None]:
    """Return the name of each step of a further axis: its date, or else its own label."""
    if axis not in dataset.variables:
        return [None] * dataset.sizes[axis]
    values, attributes = np.atleast_1d(dataset[axis].to_numpy()), dataset[axis].attrs
    unit, since, start = str(attributes.get("units", "")).partition(" since ")
    if not since:
        return [f"{v:g}" if isinstance(v, float) else str(v) for v in values.tolist()]
    try:
        if unit in ("years", "months"):  # which calendars refuse, as their length varies
            year, month = map(int, f"{start}-1".split("-")[:2])
            months = month - 1 + values.astype(float) * (12 if unit == "years" else 1)
            return [str(year + int(count // 12)) for count in months]
        if unit == "nanoseconds":
            unit, values = "microseconds", values // 1000
        calendar = attributes.get("calendar", "standard")
        dates = cftime.num2date(values, f"{unit} since {start}", calendar)
        return [f"{date.year}-{date.month:02}-{date.day:02}" for date in dates]
    except (ValueError, OverflowError, AttributeError):
        return [None] * len(values)


def _declared(attributes: dict[Any, Any]) -> CRS | None:
    for key in CRS_KEYS:
        if text := attributes.get(key):
            return CRS.from_user_input(text["wkt"] if isinstance(text, dict) else text)
    return CRS.from_cf(attributes) if "grid_mapping_name" in attributes else None


def _words(dataset: xr.Dataset, axis: str) -> set[str]:
    attributes = dataset[axis].attrs
    words = [axis, *(attributes.get(key, "") for key in ("standard_name", "units", "axis"))]
    return {str(word).lower() for word in words}


def _choose(dataset: xr.Dataset, wanted: str | None) -> tuple[str, tuple[str, str]]:
    """Return the name of the variable to read, and the names of its y and x axes."""
    found = {str(name): map_axes(dataset, str(name)) for name in dataset.data_vars}
    maps = {name: axes for name, axes in sorted(found.items()) if axes}
    if not maps:
        raise InputError(
            "no variable lies on axes of x and y, or of latitude and longitude. "
            "Ask for a regular grid that is not rotated."
        )
    if wanted is None and len(maps) > 1:
        raise InputError(f"it has several variables: {', '.join(maps)}. Choose with `variable`.")
    if wanted is not None and wanted not in maps:
        raise InputError(f"it has no variable {wanted}. {suggest(wanted, maps)}")
    name = wanted or next(iter(maps))
    return name, maps[name]


def _as_stored(value: Any, dtype: np.dtype[Any]) -> float:
    """Return an attribute as pixels hold it. Classic NetCDF writes a byte of 255 as -1."""
    is_wrapped = dtype.kind == "u" and value.dtype == np.dtype(f"i{dtype.itemsize}")
    return float(value.astype(dtype) if is_wrapped or dtype.kind == "f" else value)


def _as_typed(value: Any) -> float:
    """Return a number as it was typed: a float32 of 0.1 as 0.1, and not as 0.10000000149."""
    return float(str(np.ravel(value)[0]))
