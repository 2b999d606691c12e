"""The errors that users can mend, and ways to report several causes at once."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import SequenceMatcher
from typing import Self

LEAST_LIKENESS, CLEAR_LEAD = 0.6, 0.03  # on difflib's scale of 0 to 1
OPPOSITES = ("non", "subtrop")  # A name that starts so means something else than one without it.


class InputError(ValueError):
    """Input that cannot be used. The commands exit with status 2 on it.

    Attributes
    ----------
    problems : tuple of str
        Each names the file or the key, the cause and the fix.

    Examples
    --------
    >>> import ers_pipeline as ers
    >>> try:
    ...     ers.run({"start_year": 2020})
    ... except ers.InputError as error:
    ...     error.problems
    ('sites: this key is required. Add it, with `restoration` under it.',)
    """

    @property
    def problems(self) -> tuple[str, ...]:
        """The problems, each once and in order."""
        return tuple(dict.fromkeys(self.args))

    def __str__(self) -> str:
        return "\n".join(self.problems)


class DownloadError(OSError):
    """Data that could not be downloaded. The message names the address, the cause and the fix.

    The input may be right, so a job can try again later. The commands exit with status 1 on it.

    Examples
    --------
    >>> import ers_pipeline as ers
    >>> issubclass(ers.DownloadError, OSError), issubclass(ers.DownloadError, ers.InputError)
    (True, False)
    """


class ClusterError(OSError):
    """A dask cluster that cannot be reached or cannot do the work. The message names the fix.

    The commands exit with status 1 on it.

    Examples
    --------
    >>> import ers_pipeline as ers
    >>> issubclass(ers.ClusterError, OSError)
    True
    """


class LedgerError(OSError):
    """A ledger that another job is using, or that is damaged. The message names the first cause.

    The commands exit with status 1 on it.

    Examples
    --------
    >>> import ers_pipeline as ers
    >>> issubclass(ers.LedgerError, OSError)
    True
    """


class Problems:
    """A context that collects the problems of independent steps, and raises them at its end."""

    def __init__(self) -> None:
        self.found: list[str] = []

    @contextmanager
    def collect(self) -> Iterator[None]:
        """Keep the problems of an InputError raised inside, and go on."""
        try:
            yield
        except InputError as error:
            self.found += error.problems

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None and self.found:
            raise InputError(*self.found)


@contextmanager
def blame(key: str, joint: str = ": ") -> Iterator[None]:
    """Start every problem raised inside with the key that it came from."""
    try:
        yield
    except InputError as error:
        raise InputError(*(f"{key}{joint}{problem}" for problem in error.problems)) from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the choice that was probably meant, or else all of them.

    A wrong suggestion could change a figure. So none is made where two choices are about as near,
    or where the nearest is the word's opposite.

    >>> suggest("start_yaer", ["name", "start_year"])
    'Did you mean start_year?'
    >>> suggest("tropical", ["tropical_wet", "tropical_dry"])
    'Choose from tropical_wet, tropical_dry.'
    >>> suggest("forest", ["trees", "non_forestable"])
    'Choose from trees, non_forestable.'
    """
    word, choices = word.lower(), list(choices)
    likeness = {
        choice: SequenceMatcher(None, choice, word).ratio()
        for choice in choices
        if all(choice.startswith(prefix) == word.startswith(prefix) for prefix in OPPOSITES)
    }
    best = max(likeness.values(), default=0.0)
    nearest = [choice for choice, ratio in likeness.items() if ratio > best - CLEAR_LEAD]
    if best >= LEAST_LIKENESS and len(nearest) == 1:
        return f"Did you mean {nearest[0]}?"
    return f"Choose from {', '.join(choices)}."
