"""`ers init`"""

import typer


def init() -> None:
    """Not in this version."""
    raise typer.Exit(1)
