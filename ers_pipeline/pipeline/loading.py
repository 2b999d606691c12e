"""From a project file to a validated Project, with every problem listed at once."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ers_pipeline.errors import InputError
from ers_pipeline.project.schema import Project, conflicts
from ers_pipeline.project.yaml_text import read_yaml
from ers_pipeline.standards.registry import project_schema
from ers_pipeline.validation import Key, describe

# Each round of salvage drops one bad key, so a file with thousands would take minutes.
MOST_SALVAGED = 100


@dataclass(frozen=True)
class Salvage:
    """A project file's problems, what is left of it without them, and every path that it names."""

    project: Project | None
    problems: list[str]
    named: list[Path]


def load_project(path: str | os.PathLike[str]) -> Project:
    """Read and validate a project file. The files that it names are not opened."""
    salvage = salvage_project(Path(path))
    if salvage.project is None or salvage.problems:
        raise InputError(*salvage.problems)
    return salvage.project


def salvage_project(path: Path) -> Salvage:
    """Drop bad keys until the rest is valid, so that a check can go on to open its files."""
    content = read_yaml(path)
    if not isinstance(content, dict):
        raise InputError(f"{path} holds no keys. A project file needs `start_year` and `sites`.")
    project = None
    problems: list[str] = []
    named: list[Path] = []
    context = {"folder": path.parent, "path": path, "named": named}
    while project is None and content is not None and len(problems) <= MOST_SALVAGED:
        try:
            project = project_schema().model_validate(content, context=context)
            problems += conflicts(project)
        except ValidationError as invalid:
            # Later rounds only find the holes that were made here.
            problems = problems or list(map(describe, invalid.errors()))
            content = _without(content, invalid.errors()[0]["loc"])
    return Salvage(project, [f"{path.name}: {problem}" for problem in problems], named)


def _without(content: Any, key: Key) -> Any:
    """The content less the deepest part of the key that it has, or None if it has no part."""
    if isinstance(content, list) and key and isinstance(key[0], int):
        return content[: key[0]] if key[0] < len(content) else None  # later items would shift
    if not (isinstance(content, dict) and key and key[0] in content):
        return None
    inner = _without(content[key[0]], key[1:])
    rest = {name: value for name, value in content.items() if name != key[0]}
    return rest if inner is None else {**rest, key[0]: inner}
