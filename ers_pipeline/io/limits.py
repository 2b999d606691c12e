"""The sizes past which input is refused, before it can exhaust the memory or the patience."""

from dataclasses import dataclass

from ers_pipeline.errors import InputError


@dataclass(frozen=True)
class Limit:
    most: int
    unit: str
    fix: str

    def require(self, count: float, name: object) -> None:
        if count > self.most:
            raise InputError(f"{name} has over {self.most:,} {self.unit}, the limit. {self.fix}")


VERTICES = Limit(10_000_000, "vertices", "Simplify it, or keep only the land that is needed.")
ROWS = Limit(1_000_000, "rows", "Dissolve its parcels, or keep only those that are needed.")
TEXT_BYTES = Limit(400_000_000, "bytes of KML or GeoJSON", "Save it as a GeoPackage.")
UNPACKED_BYTES = Limit(2**30, "bytes when unpacked", "Pack only the area that is needed.")
PACKED_FILES = Limit(10_000, "files in it", "Pack only the area that is needed.")

TILES = Limit(20_000, "tiles", "Join them into larger files.")
CHUNK_BYTES = Limit(2**29, "bytes in one tile or strip", "Save it in tiles, as a COG.")
AXIS_STEPS = Limit(10_000_000, "steps along an axis", "Cut it to the area that is needed.")

TABLE_ROWS = Limit(2_000_000, "rows", "Give each inventory a table of its own.")
TABLE_BYTES = Limit(2**29, "bytes of table", "Keep only the sheets and columns that are needed.")

PROJECT_BYTES = Limit(2**20, "bytes", "Check that it is a project file.")
PROJECT_VALUES = Limit(100_000, "values, with its aliases written out", "Use fewer.")
PROJECT_DEPTH = Limit(30, "levels, so it is nested too deeply", "Check its brackets and indents.")

DOWNLOAD_HA = Limit(300_000_000, "hectares", "Lower `search_km`, or split the project.")
DOWNLOAD_BYTES = Limit(2**32, "bytes to download in one piece", "Give a local copy, or a COG.")
