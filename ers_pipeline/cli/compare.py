"""`ers compare`"""

import typer


def compare() -> None:
    """Not in this version."""
    raise typer.Exit(1)
