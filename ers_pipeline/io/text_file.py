"""The bytes of a file that people type in, and the encoding that they show."""

import codecs
from pathlib import Path

from ers_pipeline.errors import InputError
from ers_pipeline.io.files import require_file
from ers_pipeline.io.limits import Limit

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_whole(path: Path, limit: Limit) -> bytes:
    require_file(path)
    if path.is_dir():  # a Zarr folder, which passes for a file elsewhere
        raise InputError(f"{path} is a folder. Give the path of a file.")
    limit.require(path.stat().st_size, path)
    try:
        return path.read_bytes()
    except PermissionError:
        raise InputError(f"{path} may not be read. Check its permissions.") from None


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark names, if the content begins with one.

    >>> marked_encoding("plot".encode("utf-16")), marked_encoding(b"plot")
    ('utf-16', None)
    """
    return next((name for mark, name in BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
