"""The reference pages, as Markdown that is made from the code.

A page asks for one with a comment such as `<!-- generated: commands -->`.
"""

import inspect
import re
from typing import Any

import typer

import ers_pipeline
from ers_pipeline.cli import app


def commands() -> str:
    """Return a section for each command, with the text and the options of its --help."""
    group: Any = typer.main.get_command(app)
    return "\n".join(_command(name, command) for name, command in group.commands.items())


def _command(name: str, command: Any) -> str:
    context = command.context_class(command, info_name=f"ers {name}")
    usage = " ".join(["ers", name, *command.collect_usage_pieces(context)])
    paragraphs = [
        f"```text\n{text[2:]}\n```" if text.startswith("\b") else _literal(text)
        for text in inspect.cleandoc(command.help).split("\n\n")
    ]
    records = filter(None, (parameter.get_help_record(context) for parameter in command.params))
    rows = [(f"`{flag}`", _literal(text)) for flag, text in records]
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


def _table(headings: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    lines = [headings, ("---",) * len(headings), *rows]
    cells = [[" ".join(cell.replace("|", r"\|").split()) for cell in line] for line in lines]
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def _literal(text: str) -> str:
    """Return plain text with the marks that Markdown would act on escaped, outside backticks."""
    return re.sub(r"(`[^`]*`)|([*<\[$])", lambda found: found[1] or f"\\{found[2]}", text)
