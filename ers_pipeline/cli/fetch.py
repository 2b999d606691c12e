"""The `ers fetch` command, which downloads a project's open data into the cache."""

from dataclasses import asdict
from typing import Annotated

import typer

from ers_pipeline.cli import terminal
from ers_pipeline.cli.options import AsJson, ProjectFile


def fetch(
    project: ProjectFile,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Download again what is already cached.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Download the open data that a project needs, to work offline.

    \b
    Example:
      ers fetch project.yaml

    Set ERS_CACHE to choose the folder that it is kept in.
    """
    from rich.filesize import decimal

    from ers_pipeline.pipeline.fetch import fetch as fetch_project

    with terminal.exit_status():
        with terminal.progress() as progress:
            fetched = fetch_project(project, refresh=refresh, progress=progress)
        if as_json:
            terminal.print_json(asdict(fetched))
        elif not fetched.sources:
            print("The project names only local files, so there is nothing to download.")
        else:
            for source in fetched.sources:
                size = f"{decimal(source.size_bytes)}, downloaded {source.retrieved}"
                terminal.say(f"{source.name} {source.version}".strip() + f": {size}")
                if source.licence:
                    terminal.say(f"  {source.attribution} ({source.licence})")
            terminal.say(f"The project can now run offline. The data is in {fetched.cache}")
    terminal.tell("Warning", fetched.warnings)
