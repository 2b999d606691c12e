"""A variable of a NetCDF or Zarr file, with as much of a rasterio dataset's face as we use.

GDAL's own drivers would take the last axis for x whatever it is, and know few Zarr codecs.
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from rasterio import Affine
from rasterio.enums import MaskFlags
from rasterio.windows import Window

from ers_pipeline.errors import InputError, suggest
from ers_pipeline.io.cube_axes import Axis, crs_of, map_axes, step_names

TIME_AXES = ("time", "year")


class Cube:
    """Its bands are the steps of the one axis that it may have besides x and y."""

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

    def tags(self, band: int = 0, ns: str | None = None) -> dict[str, str]:
        return {}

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
        """The convention gives a valid range in stored values, but many files give scaled ones."""
        ends = [attributes.get(f"valid_{end}", 0) for end in ("min", "max", "range")]
        is_scaled = "scale_factor" in attributes or "add_offset" in attributes
        if is_scaled and dtype.kind != "f" and any(np.ravel(e).dtype.kind == "f" for e in ends):
            raise InputError(
                f"the valid range of {self.variable} could be of stored or of scaled values. "
                "Give it as stored whole numbers, or remove it."
            )


def _choose(dataset: xr.Dataset, wanted: str | None) -> tuple[str, tuple[str, str]]:
    """The variable to read, and its y and x axes."""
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
    """Classic NetCDF has no unsigned types, so there a byte of 255 is written as -1."""
    is_wrapped = dtype.kind == "u" and value.dtype == np.dtype(f"i{dtype.itemsize}")
    return float(value.astype(dtype) if is_wrapped or dtype.kind == "f" else value)


def _as_typed(value: Any) -> float:
    """A float32 of 0.1 as 0.1, and not as 0.10000000149."""
    return float(str(np.ravel(value)[0]))
