"""Small figures and users' names, as they are shown."""

import unicodedata

# The soft hyphen, the joiners and the marks of direction, which scripts need to spell names.
SPELLING_MARKS = "\u00ad\u200c\u200d\u200e\u200f"


def percent(share: float | None) -> str:
    """A share, or a dash where there is none.

    >>> percent(0.0818), percent(None)
    ('8.2%', '-')
    """
    return "-" if share is None else f"{share:z.1%}"


def printable(text: str) -> str:
    r"""Text without the characters that a terminal would obey, or that XML cannot hold.

    >>> print(printable("São\x1b[2J"))
    São\x1b[2J
    """
    return "".join(letter if _is_harmless(letter) else repr(letter)[1:-1] for letter in text)


def _is_harmless(letter: str) -> bool:
    """Python counts no space but the plain one as printable."""
    return letter.isprintable() or letter in SPELLING_MARKS or unicodedata.category(letter) == "Zs"
