"""Small figures and users' names, as they are shown."""


def percent(share: float | None) -> str:
    """A share, or a dash where there is none.

    >>> percent(0.0818), percent(None)
    ('8.2%', '-')
    """
    return "-" if share is None else f"{share:z.1%}"


def printable(name: str) -> str:
    r"""A name without the characters that a terminal would obey, or that XML cannot hold.

    >>> print(printable("São\x1b[2J"))
    São\x1b[2J
    """
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in name)
