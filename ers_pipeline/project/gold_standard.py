"""The keys of a project file's `gold_standard` section."""

from typing import Any

GoldStandardSection = dict[str, Any]
