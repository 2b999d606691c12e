"""`ers demo`"""

from pathlib import Path
from typing import Annotated

import typer

from ers_pipeline.cli import terminal
from ers_pipeline.cli.options import AsJson, Scheduler, Threads
from ers_pipeline.cli.run import run


def demo(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="Where to write the project.")
    ] = Path("ers-demo"),
    as_json: AsJson = False,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Write a synthetic example project and run it. Needs no network.

    \b
    Example:
      ers demo my-first-project
    """
    from ers_pipeline.demo.files import write_demo
    from ers_pipeline.render.files import require_folder

    with terminal.exit_status():
        require_folder(folder)
        project = write_demo(folder)
    typer.echo(f"Wrote a synthetic project: {project}", err=True)
    run([project], folder / "results", as_json=as_json, threads=threads, scheduler=scheduler)
