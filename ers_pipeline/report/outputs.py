"""Every file of a result besides result.json, for a run's folder and for a ledger's record."""

from pathlib import Path

from ers_pipeline.report.plot_files import write_baseline
from ers_pipeline.report.standards import write_eligibility
from ers_pipeline.report.workbook.writing import write_workbook
from ers_pipeline.workflows.result import Result


def write_outputs(result: Result, folder: Path, rasters: bool) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_baseline(result, folder)
    write_eligibility(result, folder)
    write_workbook(result, folder / "calculations.xlsx")
