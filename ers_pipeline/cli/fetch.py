"""`ers fetch`"""

import typer


def fetch() -> None:
    """Not in this version."""
    raise typer.Exit(1)
