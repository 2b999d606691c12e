"""Writing the workbook."""

from pathlib import Path

from ers_pipeline.workflows.result import Result


def write_workbook(result: Result, path: Path) -> None:
    return None
