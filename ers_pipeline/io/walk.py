"""Finding the files that validated settings name, wherever in them they are."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from pydantic import BaseModel

from ers_pipeline.io.references import FileReference
from ers_pipeline.validation import Key

Files = tuple[FileReference, ...]
T = TypeVar("T")


def files_in(value: object, key: Key = ()) -> Iterator[tuple[Key, Files]]:
    """Each key that names files, with its files."""
    if files := _as_files(value):
        yield key, files
        return
    for name, part in _parts(value).items():
        yield from files_in(part, (*key, name))


def with_values(value: T, changes: dict[Key, Any], key: Key = ()) -> T:
    """A copy with other values under some keys. None takes a key out of a mapping."""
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
