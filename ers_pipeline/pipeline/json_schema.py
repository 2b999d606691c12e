"""The project file's JSON Schema, with which an editor completes, explains and checks its keys.

Pydantic's own schema describes values after validation. People type shorter forms: a path for a
file's settings, one item for a list, `40%` for a share. So this schema is made from the same
classes, with those forms added. It judges each key alone, so only `ers check` finds two keys
that exclude each other.
"""

import json
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.resources import files
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import yaml
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ers_pipeline.io.references import FileReference
from ers_pipeline.standards.registry import project_schema
from ers_pipeline.validation import Share

Schema = dict[str, Any]

FILE_NAME = "project.schema.json"
PATH: Schema = {"type": "string", "title": "a path"}
PERCENTAGE: Schema = {"type": "string", "pattern": r"^\s*[\d.]+\s*%\s*$", "title": "a percentage"}
# An editor reads `name: 2020` as a number, which the project file takes as text.
TYPES = {bool: "boolean", int: "integer", float: "number", str: ["string", "number"]}
BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


def schema_text() -> str:
    """Return the schema as the text of its file."""
    return json.dumps(json_schema(), ensure_ascii=False) + "\n"


def json_schema() -> Schema:
    """Return the schema of a whole project file, with the sections of every installed standard."""
    groups: dict[str, Schema] = {}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        **_group(project_schema(), groups),
        "definitions": groups,
    }


def _group(model: type[BaseModel], groups: dict[str, Schema]) -> Schema:
    """Return the schema of a group of keys, and add the groups inside it to `groups`."""
    notes: dict[str, Any] = {}
    for base in reversed(model.__mro__):
        notes |= _notes().get(_name(base), {})
    fields = model.model_fields
    return {
        "title": notes.get("_title", model.__name__),
        "type": "object",
        "properties": {key: _key(field, notes.get(key), groups) for key, field in fields.items()},
        "required": [key for key, field in fields.items() if field.is_required()],
        "additionalProperties": False,
    }


def _key(field: FieldInfo, note: str | Schema | None, groups: dict[str, Schema]) -> Schema:
    """Return the schema of one key. A key that is not required may be left empty."""
    entry: Schema = note if isinstance(note, dict) else {"text": note or field.description}
    forms = entry.get("only") or [*_forms(field.annotation, field.metadata, groups)]
    forms = [*forms, *entry.get("also", ()), *([] if field.is_required() else [{"type": "null"}])]
    schema = {"description": entry["text"]} if entry["text"] else {}
    if isinstance(field.default, tuple(TYPES)):
        schema["default"] = field.default
    return schema | {"anyOf": forms}


def _forms(kind: Any, rules: Sequence[Any], groups: dict[str, Schema]) -> Iterator[Schema]:
    """Yield a schema for each way to type a value of this type, under pydantic's `rules`."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        yield from _forms(parts[0], [*rules, *parts[1:]], groups)
    elif origin in (Union, UnionType):
        for part in parts:
            yield from _forms(part, rules, groups)
    elif origin is Literal:
        yield from _names(parts)
    elif origin is tuple:
        items = list(_forms(parts[0], (), groups))
        yield from [*items, {"type": "array", "items": {"anyOf": items}}]
    elif origin is dict:
        values = {"anyOf": [*_forms(parts[1], (), groups), {"type": "null"}]}
        is_numbered = int in (parts[0], *get_args(parts[0]))
        keys = {"propertyNames": {"pattern": r"^\d+$"}} if is_numbered else {}
        yield {"type": "object", **keys, "additionalProperties": values}
    elif kind in TYPES:
        yield from _scalar(kind, rules)
    elif isinstance(kind, type) and issubclass(kind, BaseModel):
        if _name(kind) not in groups:
            groups[_name(kind)] = {}  # It takes its place before the groups inside it do.
            groups[_name(kind)] = _group(kind, groups)
        yield from [PATH] if issubclass(kind, FileReference) else []
        yield {"$ref": f"#/definitions/{_name(kind)}"}
    elif kind is not NoneType:
        yield {}


def _names(names: Sequence[str]) -> Iterator[Schema]:
    """Yield the names for an editor to offer, and then their other spellings, as `Tropical Wet`."""
    spellings = (
        "".join("[ _-]+" if letter == "_" else f"[{letter}{letter.upper()}]" for letter in name)
        for name in names
    )
    yield {"enum": list(names)}
    yield {"type": "string", "pattern": f"^({'|'.join(spellings)})$"}


def _scalar(kind: type, rules: Sequence[Any]) -> Iterator[Schema]:
    """Yield a plain value with its bounds, and a percentage where the value may be a share."""
    limits = [limit for rule in rules for limit in getattr(rule, "metadata", [rule])]
    bounds = {
        keyword: getattr(limit, name)
        for limit in limits
        for name, keyword in BOUNDS.items()
        if hasattr(limit, name)
    }
    yield {"type": TYPES[kind], **bounds}
    if get_args(Share)[-1] in rules:
        yield PERCENTAGE


def _name(model: type) -> str:
    """Return a class's name. A standard's own bears its package too, since their names repeat."""
    *_, package, _ = f".{model.__module__}".split(".")
    return f"{package}.{model.__name__}" if ".standards." in model.__module__ else model.__name__


@cache
def _notes() -> dict[str, Any]:
    return dict(yaml.safe_load(files(__package__).joinpath("keys.yaml").read_text("utf-8")))
