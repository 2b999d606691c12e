"""`ers inventory`"""

import typer


def inventory() -> None:
    """Not in this version."""
    raise typer.Exit(1)
