"""An output folder: whether it may be used, which files are a run's, and replacing those."""

import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from ers_pipeline.errors import InputError

RESULT, RASTERS = "result.json", "rasters"
OURS = re.compile(
    r"result\.json|report\.html|calculations\.xlsx|"
    r"(sites|clusters|eligibility|standard_layers)\.gpkg"
    r"|control_plots(_\d{4})?\.(gpkg|zip)"
    r"|rasters/(woody_mask|cover|biomass|change_\d{4})_\d{4}\.tif",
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

    result.json goes first and comes last, so it never stands beside another run's files.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".partial-", dir=folder) as name:
        scratch = Path(name)
        yield scratch
        for file in reversed(own_files(folder)):
            file.unlink()
        for file in own_files(scratch):
            target = folder / file.relative_to(scratch)
            target.parent.mkdir(exist_ok=True)
            shutil.move(file, target)
    rasters = folder / RASTERS
    if rasters.is_dir() and not rasters.is_symlink() and not any(rasters.iterdir()):
        rasters.rmdir()
