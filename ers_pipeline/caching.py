"""A cached property for objects that several threads work on, each on its own."""

import functools
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeVar

T = TypeVar("T")


class cached_property(functools.cached_property[T]):  # noqa: N801 (It is a decorator.)
    """`functools.cached_property` without its lock, which Python 3.12 drops too.

    In Python 3.11 all objects of a class share that lock, so blocks would wait for each other.
    """

    def __init__(self, function: Callable[[Any], T]) -> None:
        super().__init__(function)
        self.lock = nullcontext()
