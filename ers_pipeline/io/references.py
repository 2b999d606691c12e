"""How users point to a boundary or a raster: by path, URL or open data's name, or in memory."""

import hashlib
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Protocol, Self, TypeVar
from urllib.parse import unquote, urlsplit

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    PlainValidator,
    PrivateAttr,
    TypeAdapter,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    model_validator,
)
from pyproj import CRS
from pyproj.exceptions import CRSError

from ers_pipeline.settings import StrayHoles
from ers_pipeline.validation import Key, Model, Positive, one_of, snake_case

OPEN_DATA = (
    "cci",
    "ctrees",
    "worldcover",
    "copernicus_dem",
    "glad",
    "soilgrids",
    "resolve",
    "osm",
    "geoboundaries",
    "hansen",
    "gfw_alerts",
    "gfw_dist_alerts",
)

Units = Literal["t_ha", "tc_ha", "t_pixel", "ci95", "relative"]
T = TypeVar("T")


class LabelledArray(Protocol):
    """An xarray `DataArray`, named without importing xarray, which is slow."""

    @property
    def dims(self) -> Any: ...

    @property
    def coords(self) -> Any: ...


# A raster as users give it: a path, an array, its settings, a mapping of years, or its tiles.
MapSource = str | os.PathLike[str] | LabelledArray | Mapping[Any, Any] | Sequence[Any]


def remote_address(value: object) -> str | None:
    """Return the URL or the name of open data that a text holds, or None if it is a path.

    >>> remote_address("Copernicus DEM"), remote_address("cci:v6.0"), remote_address("cci.tif")
    ('copernicus_dem', 'cci:v6.0', None)
    """
    if not isinstance(value, str):
        return None
    if is_url(value.strip()):
        return value.strip()
    name, *options = (part.strip() for part in value.split(":"))
    return ":".join([snake_case(name), *options]) if snake_case(name) in OPEN_DATA else None


def is_url(address: str) -> bool:
    """Return whether an address is on the web or in a bucket."""
    return re.match(r"(https?|s3|gs|az)://", address, re.IGNORECASE) is not None


def is_http(address: str) -> bool:
    return re.match(r"https?://", address, re.IGNORECASE) is not None


def public(url: str) -> str:
    """Return a URL without the parts that may hold a secret.

    >>> public("https://ana:secret@127.0.0.1/agb.tif?token=secret")
    'https://127.0.0.1/agb.tif'
    """
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def file_name(address: str) -> str:
    """Return what messages call the file at an address."""
    if not is_url(address):
        return address
    return unquote(urlsplit(address).path).rstrip("/").rpartition("/")[2] or "map"


class _Name(str):
    """What messages call data that is in memory. It takes the place of a path."""


class InMemory:
    """A DataArray or a GeoDataFrame that stands in the place of a file.

    A GeoDataFrame is hashed whole. An array is hashed by what each block used of it, so that the
    hash costs no further computation, and does not depend on the array's chunks.
    """

    def __init__(self, value: Any, warnings: tuple[str, ...] = (), is_hashed: bool = True) -> None:
        self.value, self.warnings, self.is_being_hashed = value, warnings, is_hashed
        self._uses: set[bytes] = set()

    @property
    def is_array(self) -> bool:
        return _is_a(self.value, "xarray", "DataArray")

    def note_use(self, sha256: bytes) -> None:
        """Add the hash of one block's pixels."""
        if self.is_being_hashed:
            self._uses.add(sha256)

    def sha256(self) -> str | None:
        """Return the hash, which later use does not change, or None for an array never read."""
        self.is_being_hashed = False
        if self.is_array:
            return hashlib.sha256(b"".join(sorted(self._uses))).hexdigest() if self._uses else None
        table = self.value.to_wkb(hex=True).to_csv(index=False, lineterminator="\n")
        crs = self.value.crs.to_wkt() if self.value.crs else ""
        return hashlib.sha256(f"{crs}\n{table}".encode(errors="replace")).hexdigest()


def is_in_memory(value: object) -> bool:
    """Return whether a value is an array, a table or a shape, and not the name of a file."""
    is_data = hasattr(value, "__array__") or hasattr(value, "__geo_interface__")
    return (is_data and not isinstance(value, str)) or hasattr(value, "outline")


def array_name(array: Any) -> str:
    """Return an array's name. One that dask made up is left out, as it may seem to hold a year."""
    if array.name is None or re.search(r"[0-9a-f]{32}", str(array.name)):
        return ""
    return re.sub(r"[^\w-]+", " ", str(array.name))[:60].strip()


def _is_a(value: object, module: str, name: str) -> bool:
    """Return whether a value is of a library's class, without importing the library."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def _hold(value: Any, kind: type["FileReference"], is_hashed: bool) -> tuple[str, InMemory]:
    """Return a name for data that is given in memory, and the data."""
    if kind.takes_arrays and _is_a(value, "xarray", "DataArray"):
        name = f"the array {array_name(value)}".strip()
        return name, InMemory(value, is_hashed=is_hashed)
    if kind.takes_frames:
        if _is_a(value, "geopandas", "GeoSeries"):
            value = value.to_frame("geometry")
        if _is_a(value, "geopandas", "GeoDataFrame"):
            return "the GeoDataFrame", InMemory(value)
        if hasattr(value, "outline"):  # a Boundary, which has been read and repaired
            return "the boundary", InMemory(value.frame, value.warnings)
    if kind.takes_arrays and _is_a(value, "xarray", "Dataset"):
        fix = f"Choose one of its variables: {', '.join(map(str, value.data_vars)):.200}."
    elif kind.takes_frames and _is_a(value, "shapely", "Geometry"):
        fix = "It has no CRS, so give `read_boundary(geometry, crs=...)`."
    elif kind.takes_arrays:
        fix = "Give a path, or an xarray DataArray with coordinates and a CRS."
    else:
        fix = "Give a path, or a GeoDataFrame." if kind.takes_frames else "Give a path."
    raise ValueError(f"a value of the type {type(value).__name__} cannot be used here. {fix}")


def _locate(value: object, info: ValidationInfo) -> Path:
    """Resolve a path against the project's folder, whichever system it was written on.

    It is also added to the context's `named`, which outlives a validation that fails.
    """
    if isinstance(value, _Name):
        return Path(value)
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError(f"{value!r:.60} is not a path. Give the name of a file.")
    text = os.fspath(value).strip()
    if address := remote_address(text):
        return Path(file_name(address))
    if "://" in text or text.startswith("/vsi"):
        raise ValueError(
            "this is neither a local file nor an address that can be read. Give a path, or an "
            "address that begins with https://, http://, s3://, gs:// or az://."
        )
    if min(text) < " ":
        raise ValueError(f"{text!r} is not a path. Put a Windows path in single quotes, or none.")
    context = info.context or {}
    folder: Path = context.get("folder", Path())
    path = folder / os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111 (never raises)
    context.get("named", []).append(path)
    context.get("located", {})[id(value)] = path
    return path


def _crs(value: object) -> CRS:
    try:
        return CRS.from_user_input(value)
    except CRSError:
        raise ValueError(f"{value!r:.60} is not a known CRS. Write it like EPSG:32719.") from None


def _nodata(value: object) -> object:
    """Accept a number, or `none`, which says that even the file's own nodata value is data."""
    if snake_case(str(value)) == "none":
        return "none"
    return TypeAdapter(float).validate_python(value)


class FileReference(Model, arbitrary_types_allowed=True):
    """A file, and the CRS to use in place of its own. A bare path stands for `{path: ...}`."""

    path: Annotated[Path, BeforeValidator(_locate)]
    crs: Annotated[CRS, BeforeValidator(_crs)] | None = None

    takes_urls: ClassVar[bool] = False
    takes_arrays: ClassVar[bool] = False
    takes_frames: ClassVar[bool] = False
    _in_memory: InMemory | None = PrivateAttr(None)
    _remote: str | None = PrivateAttr(None)
    _origin: str | None = PrivateAttr(None)

    @model_validator(mode="wrap")
    @classmethod
    def _from_path(
        cls, value: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        if isinstance(value, cls):
            return value
        keys = value if isinstance(value, Mapping) and not is_in_memory(value) else {"path": value}
        if is_in_memory(keys.get("path")):
            name, data = _hold(keys["path"], cls, (info.context or {}).get("hashed", True))
            file = validate({**keys, "path": _Name(name)})
            file._in_memory = data
            return file
        file = validate(keys)
        file._remote = remote_address(keys["path"])
        if getattr(file, "asset", None) and not is_url(file.remote or ""):
            file._remote = str(file.path.absolute())  # a local STAC item, whose asset may not be
        elif cls is RasterFile and not file.asset and file.path.suffix.lower() == ".json":
            raise ValueError(
                f"{file.path.name} is no raster. If it is a STAC item, name one of its assets, as "
                f"in {{path: {file.path.name}, asset: agb}}."
            )
        if file.remote and is_url(file.remote) and not cls.takes_urls:
            raise ValueError("only local files are boundaries. Download it, and give its path.")
        return file

    @property
    def remote(self) -> str | None:
        """The URL or the name of open data that was given in place of a path, if one was."""
        return self._remote

    @property
    def in_memory(self) -> InMemory | None:
        """The array or GeoDataFrame that was given in place of a path, if one was."""
        return self._in_memory

    @property
    def name(self) -> str:
        """What messages call it. A cached piece goes by the name of what it was cut from."""
        return self._origin or self.path.name

    def cached_at(self, path: Path, origin: str, **settings: object) -> Self:
        """Return the same settings, or others, for a local piece of what this names."""
        file = self.model_copy(update={"path": path, **settings})
        file._remote, file._origin = None, origin
        return file


class VectorFile(FileReference):
    takes_frames: ClassVar[bool] = True

    layer: str | None = None
    where: str | None = None
    stray_holes: Annotated[StrayHoles, one_of(StrayHoles)] | None = None


class RasterFile(FileReference):
    takes_urls: ClassVar[bool] = True
    takes_arrays: ClassVar[bool] = True

    band: Annotated[int, Field(ge=1)] | None = None
    variable: str | None = None
    asset: str | None = None  # with it, `path` is a STAC item
    scale: Positive | None = None
    offset: float | None = None
    nodata: Annotated[float | Literal["none"], PlainValidator(_nodata)] | None = None
    units: Annotated[Units, one_of(Units)] = "t_ha"
    _items: tuple[Path, ...] = PrivateAttr(())

    @property
    def stac_items(self) -> tuple[Path, ...]:
        """The local STAC item that led to this file, if any. It is an input too."""
        return self._items

    def listed_in(self, item: Path) -> Self:
        """Return the same settings, for the asset that a local STAC item lists."""
        file = self.model_copy(update={"asset": None})
        file._items = (item,)
        return file


def one_or_more(kind: type[FileReference]) -> PlainValidator:
    """Validates one file or a list. `{path: [a, b], ...}` is two files with the same settings."""

    def validate(value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, Mapping) and isinstance(value.get("path"), list | tuple):
            value = [{**value, "path": path} for path in value["path"]]
        if not isinstance(value, list | tuple):
            return (kind.model_validate(value, context=info.context),)
        if not value:
            raise ValueError("the list is empty. Give at least one file.")
        files = TypeAdapter(tuple[kind, ...])  # type: ignore[valid-type]
        return files.validate_python(value, context=info.context)

    return PlainValidator(validate)


VectorFiles = Annotated[tuple[VectorFile, ...], one_or_more(VectorFile)]
RasterFiles = Annotated[tuple[RasterFile, ...], one_or_more(RasterFile)]

Files = tuple[FileReference, ...]


def files_in(value: object, key: Key = ()) -> Iterator[tuple[Key, Files]]:
    """Yield each key that names files, with its files."""
    if files := _as_files(value):
        yield key, files
        return
    for name, part in _parts(value).items():
        yield from files_in(part, (*key, name))


def with_values(value: T, changes: dict[Key, Any], key: Key = ()) -> T:
    """Return a copy with other values under some keys. None takes a key out of a mapping."""
    if key in changes:
        return changes[key]  # type: ignore[no-any-return]
    if not any(changed[: len(key)] == key for changed in changes):
        return value
    parts = {name: with_values(part, changes, (*key, name)) for name, part in _parts(value).items()}
    if isinstance(value, BaseModel):
        return value.model_copy(update=parts)
    rebuild: Callable[..., T] = type(value)
    if isinstance(value, dict):
        return rebuild((name, part) for name, part in parts.items() if part is not None)
    return rebuild(parts.values())


def _as_files(value: object) -> Files:
    is_files = isinstance(value, tuple) and all(isinstance(file, FileReference) for file in value)
    return value if is_files else ()  # type: ignore[return-value]


def _parts(value: object) -> dict[Any, Any]:
    if isinstance(value, BaseModel):
        return {name: part for name, part in value if name in value.model_fields_set}
    if isinstance(value, tuple):
        return dict(enumerate(value))
    return value if isinstance(value, dict) else {}
