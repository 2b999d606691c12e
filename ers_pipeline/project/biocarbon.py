"""The keys of a project file's `biocarbon` section."""

from typing import Any

BioCarbonSection = dict[str, Any]
