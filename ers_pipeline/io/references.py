"""How users point to a boundary or a raster, in a project file, a flag or a Python call."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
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

from ers_pipeline.io.addresses import file_name, is_url, remote_address
from ers_pipeline.validation import Model, Positive, one_of, snake_case

Units = Literal["t_ha", "tc_ha", "t_pixel", "ci95", "relative"]
StrayHoles = Literal["land", "drop"]


def _locate(value: object, info: ValidationInfo) -> Path:
    """Resolve a path against the project's folder, whichever system it was written on.

    It is also added to the context's `named`, which outlives a validation that fails.
    """
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError(f"{value!r:.60} is not a path. Give the name of a file.")
    text = os.fspath(value).strip()
    if address := remote_address(text):
        return Path(file_name(address))
    if "://" in text or text.startswith("/vsi"):
        raise ValueError("this is neither a local file nor an http or https URL. Give one of them.")
    if min(text) < " ":
        raise ValueError(f"{text!r} is not a path. Put a Windows path in single quotes, or none.")
    context = info.context or {}
    folder: Path = context.get("folder", Path())
    path = folder / os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111 (never raises)
    context.get("named", []).append(path)
    return path


def _crs(value: object) -> CRS:
    try:
        return CRS.from_user_input(value)
    except CRSError:
        raise ValueError(f"{value!r:.60} is not a known CRS. Write it like EPSG:32719.") from None


def _nodata(value: object) -> object:
    """`none` says that every stored value is data. No value equals NaN, so NaN says the same."""
    return float("nan") if snake_case(str(value)) == "none" else value


class FileReference(Model, arbitrary_types_allowed=True):
    """A file, and the CRS to use in place of its own. A bare path stands for `{path: ...}`."""

    path: Annotated[Path, BeforeValidator(_locate)]
    crs: Annotated[CRS, BeforeValidator(_crs)] | None = None

    takes_urls: ClassVar[bool] = False
    _remote: str | None = PrivateAttr(None)
    _origin: str | None = PrivateAttr(None)

    @model_validator(mode="wrap")
    @classmethod
    def _from_path(cls, value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        if isinstance(value, cls):
            return value
        keys = value if isinstance(value, Mapping) else {"path": value}
        file = validate(keys)
        file._remote = remote_address(keys["path"])
        if file.remote and is_url(file.remote) and not cls.takes_urls:
            raise ValueError("only local files are boundaries. Download it, and give its path.")
        return file

    @property
    def remote(self) -> str | None:
        """The URL or the name of open data that was given in place of a path, if one was."""
        return self._remote

    @property
    def name(self) -> str:
        """What messages call it. A cached piece goes by the name of what it was cut from."""
        return self._origin or self.path.name

    def cached_at(self, path: Path, origin: str, **settings: object) -> Self:
        """The same settings, or others, for a local piece of what this names."""
        file = self.model_copy(update={"path": path, **settings})
        file._remote, file._origin = None, origin
        return file


class VectorFile(FileReference):
    layer: str | None = None
    where: str | None = None
    stray_holes: Annotated[StrayHoles, one_of(StrayHoles)] | None = None


class RasterFile(FileReference):
    takes_urls: ClassVar[bool] = True

    band: Annotated[int, Field(ge=1)] | None = None
    variable: str | None = None
    scale: Positive | None = None
    offset: float | None = None
    nodata: Annotated[float, Field(allow_inf_nan=True), BeforeValidator(_nodata)] | None = None
    units: Annotated[Units, one_of(Units)] = "t_ha"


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
