"""The reference pages, as Markdown that is made from the code.

A page asks for one with a comment such as `<!-- generated: commands -->`.
"""

import inspect
import re
from typing import Any

import typer

import ers_pipeline
from ers_pipeline.cli import app
from ers_pipeline.pipeline.json_schema import Schema, json_schema

SCHEMA_PATH = "/build/project.schema.json"  # written before the pages are read
WORDS = {
    "boolean": "`true` or `false`",
    "integer": "a whole number",
    "number": "a number",
    "string": "text",
}
BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def commands() -> str:
    """Return a section for each command, with the text and the options of its --help."""
    group: Any = typer.main.get_command(app)
    return "\n".join(_command(name, command) for name, command in group.commands.items())


def _command(name: str, command: Any) -> str:
    context = command.context_class(command, info_name=f"ers {name}")
    arguments = [each.metavar for each in command.params if each.param_type_name == "argument"]
    usage = " ".join(["ers", name, *arguments, "[OPTIONS]"])
    paragraphs = [
        f"```text\n{text[2:]}\n```" if text.startswith("\b") else _literal(text)
        for text in inspect.cleandoc(command.help).split("\n\n")
    ]
    records = filter(None, (parameter.get_help_record(context) for parameter in command.params))
    rows = [(f"`{flag.partition(' <')[0]}`", _literal(text)) for flag, text in records]
    table = _table(("Argument or option", "Meaning"), rows)
    return "\n\n".join([f"## `ers {name}`", f"```text\n{usage}\n```", *paragraphs, table])


def api() -> str:
    """Return the docstring of every public name: functions, then classes, then errors."""
    sections: dict[str, list[str]] = {"Functions": [], "Classes": [], "Errors": []}
    for name in ers_pipeline.__all__:
        value = getattr(ers_pipeline, name)
        if inspect.isfunction(value):
            sections["Functions"].append(f".. autofunction:: ers_pipeline.{name}")
        elif inspect.isclass(value) and issubclass(value, Exception):
            sections["Errors"].append(f".. autoexception:: ers_pipeline.{name}")
        elif inspect.isclass(value):
            options = "   :members:\n   :exclude-members: model_config"
            sections["Classes"].append(f".. autoclass:: ers_pipeline.{name}()\n{options}")
    return "\n".join(
        "\n\n".join([f"## {title}", "```{eval-rst}", *directives, "```\n"])
        for title, directives in sections.items()
    )


def keys() -> str:
    """Return a table for each group of keys in the project file's JSON Schema."""
    schema = json_schema()
    groups = {"Project": schema, **schema["definitions"]}
    sections = [f"For your editor, download the [JSON Schema]({SCHEMA_PATH}).\n"]
    for name, group in groups.items():
        rows = [
            (
                f"`{key}`" + (" (required)" if key in group["required"] else ""),
                _literal(value["description"]) + _default(value),
                _takes(value["anyOf"], groups),
            )
            for key, value in group["properties"].items()
        ]
        table = _table(("Key", "Meaning", "Takes"), rows)
        sections.append(f"(keys-{name})=\n## {group['title']}\n\n{table}")
    return "\n".join(sections)


def _default(value: Schema) -> str:
    return f" The default is `{str(value['default']).lower()}`." if "default" in value else ""


def _takes(forms: list[Schema], groups: dict[str, Schema]) -> str:
    """Return the forms that a value may take, in words."""
    return "; ".join(dict.fromkeys(filter(None, (_form(form, forms, groups) for form in forms))))


def _form(form: Schema, beside: list[Schema], groups: dict[str, Schema]) -> str:
    match form:
        case {"title": title}:
            return title
        case {"$ref": reference}:
            name = reference.rpartition("/")[2]
            title = groups[name]["title"]
            return f"[the keys of {title[0].lower()}{title[1:]}](#keys-{name})"
        case {"enum": names}:
            return ", ".join(f"`{name}`" for name in names)
        case {"type": "array"}:
            return "a list of these"
        case {"type": "object", "additionalProperties": {"anyOf": values}}:
            by = "year" if "propertyNames" in form else "name"
            is_repeat = all(value in beside for value in values if value != {"type": "null"})
            return f"any of these by {by}" if is_repeat else f"by {by}: {_takes(values, groups)}"
        case {"type": "null"} | {"pattern": _}:
            return ""
        case {"type": ["string", *_]}:
            return "text"
        case {"minimum": 1900}:
            return "a year"
    limits = [f"{sign} {form[bound]:,}" for bound, sign in BOUNDS.items() if bound in form]
    return f"{WORDS[form['type']]} {' and '.join(limits)}".strip()


def _table(headings: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    lines = [headings, ("---",) * len(headings), *rows]
    cells = [[" ".join(cell.replace("|", r"\|").split()) for cell in line] for line in lines]
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def _literal(text: str) -> str:
    """Return plain text with the marks that Markdown would act on escaped, outside backticks."""
    return re.sub(r"(`[^`]*`)|([*<\[$])", lambda found: found[1] or f"\\{found[2]}", text)
