"""`ers run`"""

from pathlib import Path
from typing import Annotated

import typer

from ers_pipeline.cli import terminal
from ers_pipeline.cli.fail_on import FailOn, fail_if
from ers_pipeline.cli.options import AsJson, ProjectFile, Rasters, Threads


def run(
    project: ProjectFile,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")
    ] = Path("results"),
    rasters: Rasters = True,
    fail_on: FailOn = None,
    as_json: AsJson = False,
    threads: Threads = None,
) -> None:
    """Calculate a project's PRUs, baseline and verification cycles.

    \b
    Example:
      ers run project.yaml -o results
    """
    from ers_pipeline.report.json_file import require_folder, to_json, write_json
    from ers_pipeline.report.outputs import write_outputs
    from ers_pipeline.report.summary import result_summary
    from ers_pipeline.workflows.run import run as run_project

    with terminal.exit_status():
        require_folder(output)
        with terminal.progress() as progress:
            result = run_project(project, threads=threads, progress=progress)
        document = result.to_dict()
        write_outputs(result, output, rasters)
        write_json(document, output / "result.json")
        if as_json:
            print(to_json(document), end="")
        else:
            terminal.show(result_summary(result))
    terminal.tell("Warning", result.warnings)
    typer.echo(f"Wrote {output / 'result.json'}", err=True)
    is_reversal = any(cycle.reversal for cycle in result.cycles or ())
    fail_if(fail_on, reversal=is_reversal, warning=result.warnings)
