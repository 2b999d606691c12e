"""The formulas of `methods.series`: figures by year, for Gold Standard and BioCarbon."""

from collections.abc import Mapping

from ers_pipeline.report.workbook.formulas import Figure
from ers_pipeline.report.workbook.functions import floor, highest, lowest, rounded


def interpolate(points: Mapping[int, Figure], at: int) -> Figure:
    """Linear between the points, and level beyond them."""
    before, after = neighbours(points, at)
    if before == after:
        return points[before]
    return points[before] + (points[after] - points[before]) * (at - before) / (after - before)


def neighbours(points: Mapping[int, Figure], at: int) -> tuple[int, int]:
    """The nearest points on both sides. They are the same on a point, and beyond the last."""
    before = max((known for known in points if known <= at), default=min(points))
    return before, min((known for known in points if known >= at), default=max(points))


def lower_stocks(mapped: Mapping[int, Figure], field: Mapping[int, Figure]) -> dict[int, Figure]:
    """The lower of maps and plots. What plots found the maps to overstate stays off."""
    counted: dict[int, Figure] = {}
    overstated = None
    for year in sorted({*mapped, *field}):
        if not mapped or year > max(mapped):
            counted[year] = field[year]
        elif year in field:
            on_map = interpolate(mapped, year)
            counted[year] = lowest(field[year], on_map)
            overstated = highest(0, on_map - field[year])
        else:
            on_map = mapped[year]
            counted[year] = on_map if overstated is None else highest(0, on_map - overstated)
    return counted


def whole_units(tco2e: Figure) -> Figure:
    return highest(0, floor(rounded(tco2e, 7)))
