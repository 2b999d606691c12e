"""Whether a TIFF is whole. GDAL would pass over a scale or a mask that is cut off its end."""

import io
import struct
from typing import IO

TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# The bytes of one value of each of TIFF's types.
TYPE_BYTES = dict(enumerate([1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 0, 0, 8, 8, 8], start=1))
MOST_DIRECTORIES = 100


def is_cut_short(file: IO[bytes] | io.RawIOBase) -> bool:
    """Whether a directory or a tag's values lie past the end. Missing pixels fail when read."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    mark = file.read(4)
    if mark not in TIFF_MARKS:
        return False
    order, is_big = "<" if mark.startswith(b"II") else ">", b"+" in mark
    count, place = (struct.Struct(order + code) for code in ("QQ" if is_big else "HI"))
    entry = struct.Struct(order + ("HHQQ" if is_big else "HHII"))

    def read(length: int) -> bytes:
        if file.tell() + length > size:
            raise EOFError
        return file.read(length) or b""

    try:
        file.seek(place.size)
        for _ in range(MOST_DIRECTORIES):
            (start,) = place.unpack(read(place.size))
            if not start:
                break
            file.seek(min(start, size))
            (entries,) = count.unpack(read(count.size))
            for _, kind, values, at in entry.iter_unpack(read(entries * entry.size)):
                length = values * TYPE_BYTES.get(kind, 0)
                if length > place.size and at + length > size:
                    return True
    except EOFError:
        return True
    return False
