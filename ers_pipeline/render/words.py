"""Small figures and users' names, as they are shown."""

import unicodedata
from collections.abc import Sequence

# The soft hyphen, the joiners and the marks of direction, which scripts need to spell names.
SPELLING_MARKS = "\u00ad\u200c\u200d\u200e\u200f"


def percent(share: float | None) -> str:
    """Return a share in per cent, or a dash where there is none.

    >>> percent(0.0818), percent(None)
    ('8.2%', '-')
    """
    return "-" if share is None else f"{share:z.1%}"


def printable(text: str) -> str:
    r"""Return text without the characters that a terminal would obey, or that XML cannot hold.

    >>> print(printable("São\x1b[2J"))
    São\x1b[2J
    """
    if text.isprintable():
        return text
    return "".join(letter if _is_harmless(letter) else repr(letter)[1:-1] for letter in text)


def _is_harmless(letter: str) -> bool:
    """Return whether a letter may be shown. Python counts no space but one as printable."""
    return letter.isprintable() or letter in SPELLING_MARKS or unicodedata.category(letter) == "Zs"


def listed(items: Sequence[str]) -> str:
    """Return some items as a sentence lists them.

    >>> listed(["a"]), listed(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
