"""A Zarr folder on a server, as a store that the zarr library can read."""

import hashlib
from typing import Any

from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest
from zarr.core.buffer import Buffer, default_buffer_prototype
from zarr.storage import MemoryStore

from ers_pipeline.errors import InputError
from ers_pipeline.io.raster.cube import Cube
from ers_pipeline.io.raster.cube_file import METADATA, WholeChunks, read_cube
from ers_pipeline.io.references import public
from ers_pipeline.sources.remote_file import remote_file
from ers_pipeline.sources.web import NotFoundError, RefusedError, Web


class WebStore(MemoryStore):
    """A read-only Zarr store at an address.

    Zarr does not store a chunk that holds only the fill value. `absent` lists the chunks that were
    asked for and do not exist.
    """

    def __init__(self, web: Web, url: str) -> None:
        super().__init__(read_only=True)
        self.web, self.url = web, url
        self.absent: set[str] = set()
        self.metadata: dict[str, bytes] = {}
        self._refusal: RefusedError | None = None  # of a request for metadata

    @property
    def stamp(self) -> str:
        return hashlib.sha256(repr(sorted(self.metadata.items())).encode()).hexdigest()

    def open_cube(self, variable: str | None) -> Cube:
        try:
            return read_cube(
                WholeChunks(self), "zarr", variable, public(self.url), consolidated=True
            )
        except InputError:
            if ".zmetadata" in self.metadata or b'"inline"' in self.metadata.get("zarr.json", b""):
                raise
        if self._refusal and not self.metadata:
            raise self._refusal
        raise (InputError if self.metadata else NotFoundError)(
            f"{public(self.url)} is no Zarr folder with consolidated metadata. Check the address "
            "and any key, or run zarr.consolidate_metadata on the folder."
        )

    async def get(
        self, key: str, prototype: Any = None, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        folder, mark, query = self.url.partition("?")
        try:
            content = self._download(f"{folder.rstrip('/')}/{key}{mark}{query}", byte_range)
        except (NotFoundError, RefusedError) as error:
            if key.endswith(METADATA):
                self._refusal = error if isinstance(error, RefusedError) else self._refusal
                return None
            if isinstance(error, RefusedError):  # A chunk's 403 is no unpublished map.
                raise RefusedError(str(error), error.status) from None
            self.absent.add(key)
            return None
        if key.endswith(METADATA):
            self.metadata[key] = content
        return (prototype or default_buffer_prototype()).buffer.from_bytes(content)

    def _download(self, url: str, part: ByteRequest | None) -> bytes:
        if part is None:
            return self.web.read(url)
        with remote_file(self.web, url) as file:
            if isinstance(part, RangeByteRequest):
                return file.read(part.start, part.end - part.start)
            start = part.offset if isinstance(part, OffsetByteRequest) else file.size - part.suffix
            return file.read(start, file.size - start)
