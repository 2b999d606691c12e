"""Random draws that depend on what is drawn and on the seed, and on nothing else."""

import numpy as np
from numpy.typing import NDArray

from ers_pipeline.array_types import Integers


def random_keys(seed: int, *parts: Integers) -> Integers:
    """A random 64-bit number for each position, from the parts' values there (SplitMix64).

    So a square of land keeps its lot in any order of the input, beside any other squares, and
    under any version of NumPy.
    """
    lot: NDArray[np.uint64] = np.zeros(len(parts[0]), np.uint64)
    for part in (np.full(len(lot), seed), *parts):
        lot += (part.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        lot = (lot ^ (lot >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        lot = (lot ^ (lot >> 27)) * np.uint64(0x94D049BB133111EB)
        lot ^= lot >> 31
    return lot


def draw(count: int, seed: int, *parts: Integers) -> Integers:
    """The positions of the lowest lots, in rising order. All of them, if there are too few."""
    return np.sort(np.argsort(random_keys(seed, *parts))[:count])
