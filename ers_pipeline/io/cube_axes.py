"""Where and when the values of a NetCDF or Zarr variable lie, from its axes and attributes."""

from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
import xarray as xr
from pyproj import CRS
from pyproj.exceptions import CRSError

from ers_pipeline.errors import InputError
from ers_pipeline.io.geodesy import WGS84
from ers_pipeline.io.grid import SAME_LINE
from ers_pipeline.io.limits import AXIS_STEPS

# What an axis may give as its name, `standard_name`, `units` or `axis`.
LONGITUDE = {"lon", "long", "longitude", "degrees_east", "degree_east"}
LATITUDE = {"lat", "latitude", "degrees_north", "degree_north"}
X = LONGITUDE | {"x", "easting", "projection_x_coordinate"}
Y = LATITUDE | {"y", "northing", "projection_y_coordinate"}
KILOMETRES = {"km", "kilometer", "kilometers", "kilometre", "kilometres"}
CRS_KEYS = ("crs_wkt", "spatial_ref", "crs", "proj:code", "proj:wkt2", "_CRS")


@dataclass(frozen=True)
class Axis:
    """Evenly spaced pixels. `edge` is where the first begins, and `step` may be negative."""

    name: str
    edge: float
    step: float
    length: int

    @classmethod
    def of(cls, dataset: xr.Dataset, name: str) -> "Axis":
        if name not in dataset.variables or dataset.sizes[name] < 2:
            raise InputError(f"its axis {name} does not say where pixels lie. Save it as GeoTIFF.")
        AXIS_STEPS.require(dataset.sizes[name], f"its axis {name}")
        stored = xr.decode_cf(dataset[[name]])[name].to_numpy()
        centres, index = stored.astype(np.float64), np.arange(len(stored))
        step, first = (centres[-1] - centres[0]) / index[-1], centres[0]
        rounding = 0.0
        if stored.dtype == np.float32:  # Each is rounded, so all of them fix the line.
            step, first = np.polyfit(index, centres, 1)
            rounding = float(np.spacing(np.abs(stored).max()))
        if not np.abs(first + step * index - centres).max() < SAME_LINE * abs(step) + rounding:
            raise InputError(f"its axis {name} is not evenly spaced. Ask for a regular grid.")
        unit = 1000 if _words(dataset, name) & KILOMETRES else 1
        return cls(name, float(first - step / 2) * unit, float(step) * unit, len(stored))


def map_axes(dataset: xr.Dataset, variable: str) -> tuple[str, str] | None:
    """The names of a variable's y and x axes, in whichever order it stores them."""
    names = list(map(str, dataset[variable].dims))
    y, x = ([name for name in names if _words(dataset, name) & kind] for kind in (Y, X))
    return (y[0], x[0]) if len(y) == len(x) == 1 and y != x else None


def crs_of(dataset: xr.Dataset, variable: str, y: str, x: str) -> CRS | None:
    """The CRS that the file declares. Without one, latitude and longitude mean WGS 84."""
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
    """What each step of a further axis is called: its date, or else its own label."""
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
