"""Results in the form that they have in JSON."""

from dataclasses import fields, is_dataclass
from typing import Any

from ers_pipeline.stages.stock import Stock

NOT_JSON = {"json": False}


def json_form(value: Any) -> Any:
    """Return a value with its dataclasses as dictionaries, and its tuples as lists.

    Parts that are None are left out, and so are fields with `metadata=NOT_JSON`.
    """
    if isinstance(value, Stock):
        return value.to_dict()
    if is_dataclass(value):
        shown = [part.name for part in fields(value) if part.metadata.get("json", True)]
        parts = {name: getattr(value, name) for name in shown}
        return {name: json_form(part) for name, part in parts.items() if part is not None}
    return [json_form(item) for item in value] if isinstance(value, tuple) else value
