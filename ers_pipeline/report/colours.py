"""The colours of the rasters and the maps, chosen so that colour-blind readers can tell them apart.

Classes differ in lightness as well as in hue, and no scale runs from red to green.
"""

from collections.abc import Sequence

import numpy as np

Rgb = tuple[int, int, int]

# In the order of `stages.kernels.LAYERS`.
COVER = {
    "Woody": "#0b5345",
    "Shrubland": "#5aae8c",
    "Grassland": "#f1e7a8",
    "Bare or crop": "#c9821f",
    "Non-forestable": "#4a6fc3",
    "Gap, filled": "#cdbcff",
}
MASK = {"Not woody": COVER["Grassland"], "Woody": COVER["Woody"]}
# ColorBrewer's YlGnBu and BrBG.
AMOUNT = ("#ffffd9", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#0c2c84")
CHANGE = ("#8c510a", "#d8b365", "#f6e8c3", "#f5f5f5", "#c7eae5", "#5ab4ac", "#01665e")


def rgb(colour: str) -> Rgb:
    """A colour's red, green and blue.

    >>> rgb("#ff8000")
    (255, 128, 0)
    """
    red, green, blue = bytes.fromhex(colour[1:])
    return red, green, blue


def ramp(stops: Sequence[str], steps: int) -> list[str]:
    """Colours at even steps along a scale.

    >>> ramp(["#000000", "#0000fe"], 3)
    ['#000000', '#00007f', '#0000fe']
    """
    at, known = np.linspace(0, len(stops) - 1, steps), np.array([*map(rgb, stops)])
    channels = [np.interp(at, range(len(stops)), channel) for channel in known.T]
    return [f"#{bytes(colour).hex()}" for colour in np.rint(channels).astype(int).T.tolist()]
