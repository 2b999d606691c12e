"""From a project file or a dictionary to a validated Project, with every problem listed at once."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from ers_pipeline.errors import InputError
from ers_pipeline.project.schema import Project, conflicts
from ers_pipeline.project.yaml_text import read_yaml
from ers_pipeline.standards.registry import project_schema
from ers_pipeline.validation import Key, describe

# Each round of salvage drops one bad key, so a file with thousands would take minutes.
MOST_SALVAGED = 100


ProjectSource = str | os.PathLike[str] | Mapping[str, Any]
"""The path of a project file, or a dictionary with the same keys."""


def read_project(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a project file into a dictionary, which can be changed and then run.

    Parameters
    ----------
    path : str or path-like
        The project file. Its keys are checked, but the files that it names are not opened.

    Returns
    -------
    dict
        The keys as the file gives them. Paths are absolute, so they work from any folder. A file
        with no ``name`` gets its own name as that.

    Raises
    ------
    InputError
        If the file cannot be read or a key is wrong. All problems are listed at once.

    Examples
    --------
    >>> import ers_pipeline as ers
    >>> project = ers.read_project("configs/minimal.yaml")
    >>> project["start_year"]
    2020
    >>> del project["baseline"]
    >>> project["parameters"] = {"pixel_correlation": 0.05}
    >>> ers.run(project).provenance.parameters["pixel_correlation"]
    0.05
    """
    file, located = Path(path), dict[int, Path]()
    content = _read_keys(file)
    project = _validate(content, file, located).whole()
    return {"name": project.title, **_with_types_and_paths(content, project, located)}


def load_project(source: ProjectSource) -> Project:
    """Return a validated project. The files that it names are not opened."""
    return salvage_project(source).whole()


@dataclass(frozen=True)
class Salvage:
    """A project's problems, what is left of it without its bad keys, and the paths it names."""

    project: Project | None
    problems: list[str]
    named: list[Path]

    def whole(self) -> Project:
        """Return the project, or raise its problems if it has any."""
        if self.project is None or self.problems:
            raise InputError(*self.problems)
        return self.project


def salvage_project(source: ProjectSource) -> Salvage:
    """Return what is valid of a project, so that a check can go on to open its files."""
    if isinstance(source, Mapping):
        return _validate(dict(source), None, {})
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A value of the type {type(source).__name__} is no project. Give the path of a "
            "project file, or a dictionary such as `read_project` returns."
        )
    return _validate(_read_keys(Path(source)), Path(source), {})


def _read_keys(path: Path) -> dict[str, Any]:
    content = read_yaml(path)
    if not isinstance(content, dict):
        raise InputError(f"{path} holds no keys. A project file needs `start_year` and `sites`.")
    return content


def _validate(content: Any, file: Path | None, located: dict[int, Path]) -> Salvage:
    """Drop one bad key after another until the rest is valid.

    `located` gains the path that each string stands for, by the string's `id`.
    """
    project, problems, named = None, list[str](), list[Path]()
    folder = file.parent if file else Path()
    context = {"folder": folder, "path": file, "named": named, "located": located}
    while project is None and content is not None and len(problems) <= MOST_SALVAGED:
        try:
            project = project_schema().model_validate(content, context=context)
            problems += conflicts(project)
        except ValidationError as invalid:
            # Later rounds only find the holes that were made here.
            problems = problems or list(map(describe, invalid.errors()))
            content = _without(content, invalid.errors()[0]["loc"])
    origin = f"{file.name}: " if file else ""
    return Salvage(project, [origin + problem for problem in problems], named)


def _with_types_and_paths(given: Any, valid: Any, located: Mapping[int, Path]) -> Any:
    """Return a part of a file with absolute paths, and with the numbers that the schema read.

    YAML gave every value as text. `valid` is what the schema made of the same part.
    """
    if isinstance(given, list):
        items = valid if isinstance(valid, tuple) and len(valid) == len(given) else repeat(None)
        return list(map(_with_types_and_paths, given, items, repeat(located)))
    if isinstance(valid, tuple):  # One item stood for a list, or settings for all its files.
        valid = valid[0] if valid else None
    if isinstance(given, dict):
        parts = dict(valid) if isinstance(valid, dict | BaseModel) else {}
        keys = {str(key): key for key in parts}
        return {
            keys.get(key, key): _with_types_and_paths(item, parts.get(keys.get(key)), located)
            for key, item in given.items()
        }
    if id(given) in located:
        return str(located[id(given)].absolute())
    return valid if isinstance(valid, int | float) and "%" not in str(given) else given


def _without(content: Any, key: Key) -> Any:
    """Return the content less the deepest part of a key that it has, or None if it has no part."""
    if isinstance(content, list) and key and isinstance(key[0], int):
        return content[: key[0]] if key[0] < len(content) else None  # later items would shift
    if not (isinstance(content, dict) and key and key[0] in content):
        return None
    inner = _without(content[key[0]], key[1:])
    rest = {name: value for name, value in content.items() if name != key[0]}
    return rest if inner is None else {**rest, key[0]: inner}
