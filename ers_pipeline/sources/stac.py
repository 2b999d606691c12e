"""Finds an asset in a STAC item: where its file is, and how the item says that it stores values."""

import json
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from ers_pipeline.errors import InputError
from ers_pipeline.io.files import require_local
from ers_pipeline.io.raster.datasets import open_dataset
from ers_pipeline.io.raster.metadata import check_meaning, tags_of
from ers_pipeline.io.references import FileReference, RasterFile, is_url
from ers_pipeline.sources.fetcher import UnpublishedError
from ers_pipeline.sources.web import literal

# Any scale, offset, nodata and unit that a provider states outside a file, as names and values.
Declared = tuple[tuple[str, Any], ...]

UNREADABLE_ADDRESS = "has a kind of address that cannot be read. Download it, and give its path."
# Catalogues fill these in by default, so they must not overrule what the file itself notes.
SAYS_NOTHING = {"scale": "1.0", "offset": "0.0", "nodata": "nan"}


@dataclass(frozen=True)
class Asset:
    """A file that a STAC item lists. Its `href` may be relative to the item."""

    href: str
    declared: Declared


def find_asset(item: bytes, item_name: str, key: str, band: int | None) -> Asset:
    """Return the asset under a key, with what the item declares for the chosen band.

    >>> item = b'{"assets": {"agb": {"href": "a.tif", "raster:bands": [{"scale": 0.1}]}}}'
    >>> find_asset(item, "item.json", "agb", None)
    Asset(href='a.tif', declared=(('scale', 0.1),))
    """
    try:
        document = json.loads(item)
        assets = dict(document["assets"])
        if key not in assets:
            raise InputError(f"{item_name} has no asset {key}. Choose from {', '.join(assets)}.")
        href = assets[key]["href"].strip()
        bands = _bands(document.get("properties") or {}, assets[key])
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(
            f"{item_name} is not a valid STAC item. Give the JSON of one item, and not of a "
            "catalogue or a search. For a raster file, remove `asset`."
        ) from None
    if band and 1 < len(bands) >= band:
        bands = [bands[band - 1]]
    if len(set(map(repr, bands))) > 1:
        raise InputError(
            f"the bands of {key} in {item_name} differ in scale, offset, nodata or unit. "
            "Choose a `band`."
        )
    return Asset(href, tuple(bands[0].items()))


def local_asset(item: Path, key: str, band: int | None) -> Asset:
    """Return the asset of an item on the disk, with its `href` as a whole path or a URL."""
    if not item.is_file():
        raise UnpublishedError(f"{item} does not exist. Check the path.")
    asset = find_asset(item.read_bytes(), str(item), key, band)
    if is_url(asset.href):
        return replace(asset, href=literal(asset.href))
    if "://" in (href := asset.href.removeprefix("file://")):
        raise InputError(f"{key} in {item} {UNREADABLE_ADDRESS}")
    path = item.parent / href
    return replace(asset, href=str(path if path.exists() else item.parent / unquote(href)))


def with_declared(
    file: FileReference, declared: Declared, layer: str
) -> tuple[FileReference, list[str]]:
    """Return a local file's settings, filled in from what its provider declares, and warnings.

    The user's own settings come first. A declared unit is checked like a file's own, and a scale
    or offset that the file contradicts is refused.
    """
    if not (declared and isinstance(file, RasterFile)):
        return file, []
    settings = dict(declared)
    unit = {"units": settings.pop("unit")} if "unit" in settings else {}
    settings = {name: value for name, value in settings.items() if getattr(file, name) is None}
    require_local(file)
    with open_dataset(file.path, file.variable) as dataset:
        band = min(file.band or 1, dataset.count)
        noted = {"scale": dataset.scales[band - 1], "offset": dataset.offsets[band - 1]}
        tags = tags_of(file, dataset, band)
    applied = {name: settings.get(name, own) for name, own in noted.items()}
    for name, own in noted.items():
        is_noted = str(float(own)) != SAYS_NOTHING[name]
        if is_noted and not math.isclose(own, applied[name], rel_tol=1e-6):
            raise InputError(
                f"{file.name} notes the {name} {own:g}, but its provider declares "
                f"{applied[name]:g}. Give the right one as `{name}`."
            )
    warnings = check_meaning(file, tags | unit, layer, **applied)
    return file.model_copy(update=settings), warnings


def _bands(properties: dict[str, Any], asset: dict[str, Any]) -> list[dict[str, Any]]:
    """Return what is declared for each band, in the spelling of STAC 1.0 or of STAC 1.1.

    A band inherits from its asset, and the asset from the item's properties.
    """
    listed = asset.get("raster:bands") or asset.get("bands") or [{}]
    found = []
    for band in listed:
        fields = {
            name.removeprefix("raster:"): value
            for name, value in (properties | asset | band).items()
            if value is not None
        }
        declared: dict[str, Any] = {
            name: float(fields[name]) for name in SAYS_NOTHING if name in fields
        }
        if not declared.get("scale", 1) > 0:
            raise ValueError
        declared = {name: x for name, x in declared.items() if str(x) != SAYS_NOTHING[name]}
        found.append(declared | ({"unit": str(fields["unit"])} if "unit" in fields else {}))
    return found
