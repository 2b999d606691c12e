"""The last release, installed in a scratch environment so that it can be a peer."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

COMMIT = "6a77f8d"
ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "build" / f"release-{COMMIT}"


def python() -> str:
    """Return the interpreter that has the release, and install it if this is the first time.

    The variable ERS_RELEASE_PYTHON names an interpreter that has it already. Give the interpreter
    a script's path and not `-m`, or it would import the package in the working folder.
    """
    if given := os.environ.get("ERS_RELEASE_PYTHON"):
        return given
    interpreter, is_done = FOLDER / "venv/bin/python", FOLDER / "installed"
    if not is_done.exists():
        print(f"Installing {COMMIT} in {FOLDER}", file=sys.stderr)
        shutil.rmtree(FOLDER, ignore_errors=True)
        FOLDER.mkdir(parents=True)
        source = FOLDER / "source.tar.gz"
        for command in (
            ["git", "archive", "--prefix=source/", "--output", source, COMMIT],
            [sys.executable, "-m", "venv", FOLDER / "venv"],
            [interpreter, "-m", "pip", "install", "--quiet", source],
        ):
            subprocess.run(command, check=True, cwd=ROOT)
        is_done.touch()
    return str(interpreter)
