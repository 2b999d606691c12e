"""Nothing that a release offered has gone. The lists beside this file only ever grow."""

from pathlib import Path

import pytest
import yaml

import ers_pipeline as ers
from tests.released import surface


def released(name):
    return set(Path(__file__).with_name(f"{name}.txt").read_text(encoding="utf-8").splitlines())


def test_every_python_name_argument_and_attribute_remains():
    assert released("python") - surface.python_names() == set()


def test_no_released_function_needs_a_further_argument():
    before, today = released("python"), surface.python_names()
    functions = {line.partition("(")[0] for line in before}
    arguments = {line for line in today - before if line.endswith(")") and ":" not in line}

    needed = {line for line in arguments if f"{line} is optional" not in today}

    assert {line for line in needed if line.partition("(")[0] in functions} == set()


def test_every_command_and_flag_remains():
    assert released("flags") - surface.flags() == set()


@pytest.mark.slow
def test_every_json_key_remains(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    assert released("json_keys") - surface.json_keys() == set()


def unknown_keys(files, parent, names):
    """Return the names that a project file refuses as unknown under a dotted key."""
    content = dict.fromkeys(names, "?")
    for key in reversed(parent.split(".") if parent else []):
        content = {key: content}
    problems = ers.check(files.text("project.yaml", yaml.safe_dump(content))).problems
    return {name for name in names if any(f"{name}: unknown key" in text for text in problems)}


@pytest.mark.parametrize("line", sorted(released("project_keys")), ids=lambda line: line.split()[0])
def test_every_key_of_a_project_file_remains(files, line):
    parent, _, names = line.partition(":")

    assert unknown_keys(files, parent, [*names.split(), "no_such_key"]) == {"no_such_key"}
