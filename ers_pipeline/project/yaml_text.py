"""Reading a project file's YAML with every value as text.

The schema then gives each value its type. YAML's own guesses would read 010 as 8, and a project
called No as false.
"""

import re
from pathlib import Path
from typing import Any, ClassVar

import yaml

from ers_pipeline.errors import InputError
from ers_pipeline.io.files import (
    PROJECT_BYTES,
    PROJECT_DEPTH,
    PROJECT_VALUES,
    marked_encoding,
    read_whole,
)


class _TextLoader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[str, Any]] = {  # type: ignore[misc]
        first: [(tag, rule) for tag, rule in resolvers if tag.endswith((":null", ":merge"))]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = self._values = 0
        self._sizes: dict[yaml.Node | None, int] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        """Count an alias at its full size, since a few lines of them can stand for billions."""
        is_alias, before = self.check_event(yaml.AliasEvent), self._values
        self._depth += 1
        PROJECT_DEPTH.require(self._depth, "it")
        node = super().compose_node(parent, index)
        self._depth -= 1
        if is_alias and node not in self._sizes:
            raise InputError("an alias stands inside the value that it names. Write it out.")
        self._values += self._sizes[node] if is_alias else 1
        self._sizes[node] = self._values - before
        PROJECT_VALUES.require(self._values, "it")
        return node

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        first_lines: dict[str, int] = {}
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise yaml.MarkedYAMLError(None, None, "a key must be a word", key.start_mark)
            if key.value in first_lines:
                raise InputError(
                    f"the key {key.value} is given twice, on lines {first_lines[key.value]} and "
                    f"{key.start_mark.line + 1}. Keep one."
                )
            first_lines[key.value] = key.start_mark.line + 1
        return node


def read_yaml(path: Path) -> Any:
    content = read_whole(path, PROJECT_BYTES)
    try:
        return parse_yaml(_decode(content))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_yaml(text: str) -> Any:
    # Text from a web page has no-break spaces, which YAML takes for letters.
    text = re.sub(r"(?m)(^|[:,-])[ \xa0]+", lambda spaces: spaces[0].replace("\xa0", " "), text)
    text = re.sub(r"\n---\s*\Z", "\n", text)
    try:
        return yaml.load(text, _TextLoader)
    except InputError:
        raise
    except (ValueError, KeyError, AttributeError) as error:
        raise InputError(f"a value does not fit its !! tag ({error}). Remove the tag.") from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"line {line} is not valid YAML ({error.problem}). Indent with spaces, and put "
            "single quotes around a value that holds braces, a colon or a backslash."
        ) from None
    except yaml.YAMLError:
        raise InputError("it is no text. Save the project file as plain YAML, in UTF-8.") from None


def _decode(content: bytes) -> str:
    try:
        return content.decode(marked_encoding(content) or "utf-8")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(
            f"line {line} is not UTF-8, and a wrong guess at its code page could change a name. "
            "Save the file as UTF-8."
        ) from None
