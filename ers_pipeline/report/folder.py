"""An output folder: whether it may be used, which files are a run's, and replacing those."""

import errno
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from ers_pipeline.errors import InputError

RESULT, RASTERS = "result.json", "rasters"
OURS = re.compile(
    r"result\.json|report\.html|calculations\.xlsx|"
    r"sites\.gpkg|(clusters|eligibility|standard_layers)\.(gpkg|qml)"
    r"|control_plots(_\d{4})?\.(gpkg|zip|qml)"
    r"|rasters/(woody_mask|cover|biomass|change_\d{4})_\d{4}\.(tif|qml)",
    re.IGNORECASE,  # as many file systems are
)


def own_files(folder: Path) -> list[Path]:
    """Return the files in a folder that a run replaces or removes, with result.json last."""
    files = (*folder.glob("*"), *folder.glob(f"{RASTERS}/*"))
    own = (file for file in files if OURS.fullmatch(file.relative_to(folder).as_posix()))
    return sorted(own, key=lambda file: file.name == RESULT)


def require_no_input(folder: Path, inputs: Iterable[Path]) -> None:
    own = {file.resolve() for file in own_files(folder)}
    for file in inputs:
        if file.resolve() in own:
            raise InputError(
                f"{file} is an input, and the results in {folder} would replace it. "
                "Choose another output folder, or move the file."
            )


@contextmanager
def replacing_results(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder, whose files then replace the results in an output folder.

    After any failure, the earlier results are as they were. The scratch folder is an ordinary one,
    since on Windows the files moved out of a temporary folder stay private to their owner.
    """
    scratch, earlier = (folder / f".{kind}-{uuid4().hex}" for kind in ("partial", "earlier"))
    scratch.mkdir(parents=True)
    try:
        yield scratch
        # result.json leaves first and arrives last, so it never stands beside another run's files.
        leaving = [(f, earlier / f.relative_to(folder)) for f in reversed(own_files(folder))]
        arriving = [(file, folder / file.relative_to(scratch)) for file in own_files(scratch)]
        _move_all([*leaving, *arriving], earlier)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
    rasters = folder / RASTERS
    if rasters.is_dir() and not rasters.is_symlink() and not any(rasters.iterdir()):
        rasters.rmdir()


def _move_all(moves: Iterable[tuple[Path, Path]], earlier: Path) -> None:
    """Make all of the moves or none, and then delete the folder that holds the earlier results.

    If even moving them back fails, that folder is kept.
    """
    done = []
    try:
        for source, target in moves:
            _move(source, target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            _move(target, source)
        shutil.rmtree(earlier, ignore_errors=True)
        raise
    shutil.rmtree(earlier, ignore_errors=True)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        source.rename(target)
    except PermissionError:
        raise PermissionError(
            f"{source} is open in another program, or may not be moved, so no result was replaced. "
            "Close it and run again"
        ) from None
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        shutil.move(source, target)  # `rasters` may be a link to another disk.
