"""What is withheld for land that joined or left the restoration site by amendment.

Eq. 18 counts today's site from year 0. That would count what added land grew or lost before it
joined, and would forget the losses of land that has left. Both are corrected here.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from shapely import Geometry

from ers_pipeline.errors import InputError, blame
from ers_pipeline.geo.geodesy import unbroken
from ers_pipeline.geo.polygons import move, only_polygons
from ers_pipeline.io.vector.boundary import SLIVER_HA, Boundary, from_shape
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.stocks import Stocks, in_year
from ers_pipeline.stages.quality import hectares
from ers_pipeline.stages.stock import Stock


@dataclass(frozen=True)
class RecordedSite:
    """The restoration site as a ledger recorded it, for the certification or a cycle's end."""

    year: int
    boundary: Boundary


@dataclass(frozen=True)
class Piece:
    """Land that joined and left the site together. `stays` are the years that it was in.

    A stay begins at the end of the cycle before the land joined. It ends with the first cycle
    after the land left, or has no end if the land is still in the site.
    """

    land: Boundary
    stays: tuple[tuple[int, int | None], ...]

    @property
    def joined(self) -> int | None:
        """The year from which the land counts, or None if it is no longer in the site."""
        start, end = self.stays[-1]
        return start if end is None else None


def amended_pieces(site: Boundary, recorded: Sequence[RecordedSite], year: int) -> list[Piece]:
    """Divide all land that was ever in the site by the years in which it was.

    `site` is today's boundary, for the cycle that ends in `year`.
    """
    if not recorded:
        return []
    years = [*(each.year for each in recorded), year]
    moved = [move(np.array([r.boundary.outline]), r.boundary.crs, site.crs)[0] for r in recorded]
    outlines = unbroken(np.array([*moved, site.outline]), site.crs)
    return [
        Piece(land, tuple(_stays(is_inside, years)))
        for is_inside, shape in _overlay(list(outlines)).items()
        if (land := from_shape("the amended land", shape, site.crs)).area_ha > SLIVER_HA
    ]


def _overlay(outlines: Sequence[Geometry]) -> dict[tuple[bool, ...], Geometry]:
    """Return the outlines' land, divided by which of them it lies inside."""
    parts: dict[tuple[bool, ...], Geometry] = {}
    for at, outline in enumerate(outlines):
        if at and outline.equals_exact(outlines[at - 1]):
            parts = {(*key, key[-1]): shape for key, shape in parts.items()}
            continue
        divided, new = {}, outline
        for key, shape in parts.items():
            divided[*key, True], divided[*key, False] = shape & outline, shape - outline
            new -= shape
        divided[*[False] * at, True] = new
        parts = {
            key: only_polygons(np.array([shape]))[0] for key, shape in divided.items() if shape.area
        }
    return parts


def _stays(is_inside: Sequence[bool], years: Sequence[int]) -> Iterator[tuple[int, int | None]]:
    """Yield the first and the last year of each unbroken stay in the site.

    >>> list(_stays([True, True, False, True], [2020, 2022, 2024, 2026]))
    [(2020, 2024), (2024, None)]
    """
    for is_in, run in groupby(range(len(years)), is_inside.__getitem__):
        places = list(run)
        if is_in:
            after = places[-1] + 1
            yield years[max(0, places[0] - 1)], years[after] if after < len(years) else None


@dataclass(frozen=True)
class AmendedLand:
    """What Eq. 18 counts from year 0 that the land did not earn while it was in the site.

    `added_defaults_tco2e` is the part of `added_tco2e` that default values make up, and
    `added_baseline_tco2e` is the added land's share of the baseline of the same years.
    """

    added_tco2e: float = 0.0
    added_defaults_tco2e: float = 0.0
    added_baseline_tco2e: float = 0.0
    removed_tco2e: float = 0.0


def amended_land(
    stocks: Stocks,
    pieces: Sequence[Piece],
    baselines_tco2e: Mapping[int, float],
    findings: Findings,
) -> AmendedLand:
    """Return the growth of added land before it joined, and the shortfall of removed land.

    `baselines_tco2e` is Eq. 19 of each recorded cycle for today's site, by the cycle's last year.
    """
    year_0, added_tco2e, defaults_t, removed_tco2e = stocks.inputs.year_0, 0.0, 0.0, 0.0
    for piece in pieces:
        ended = [(start, end) for start, end in piece.stays if end]
        lost_tco2e = sum(_shortfall_tco2e(stocks, piece, *stay, findings) for stay in ended)
        if piece.joined is None:
            removed_tco2e += lost_tco2e
        elif piece.joined != year_0 or ended:
            years = [y for y in stocks.inputs.years if year_0 < y < piece.joined]
            first, *later = (_stock(stocks, piece, y) for y in (year_0, *years, piece.joined))
            grown_tco2e = later[-1].stock_tco2e - first.stock_tco2e + lost_tco2e
            if round(grown_tco2e) < 0:
                findings.warn(
                    f"{hectares(piece.land.area_ha)} of the site counts from {piece.joined}, when "
                    f"it held {-grown_tco2e:,.0f} tCO2e less than in year 0. That is not deducted, "
                    "so check that the land was not cleared for the project."
                )
            added_tco2e += grown_tco2e
            defaults_t += later[-1].non_woody_t - first.non_woody_t
            defaults_t += sum(stock.root_jump_t for stock in later)
    baseline_tco2e = sum(tco2e * _share_outside(pieces, y) for y, tco2e in baselines_tco2e.items())
    return AmendedLand(
        added_tco2e, stocks.tco2e_per_t * defaults_t, max(0.0, baseline_tco2e), removed_tco2e
    )


def _share_outside(pieces: Sequence[Piece], year: int) -> float:
    """Return the share of today's site that had not joined in the cycle that ends in a year."""
    areas_ha = [(piece.land.area_ha, piece.joined >= year) for piece in pieces if piece.joined]
    outside_ha = sum(area_ha for area_ha, was_outside in areas_ha if was_outside)
    return outside_ha / sum(area_ha for area_ha, _ in areas_ha) if areas_ha else 0.0


def _shortfall_tco2e(
    stocks: Stocks, piece: Piece, start: int, end: int, findings: Findings
) -> float:
    """Return how far land that left had fallen below its stock when it joined."""
    with blame("the land that an amendment removed"):
        start_tco2e = _stock(stocks, piece, start).stock_tco2e
    try:
        return max(0.0, start_tco2e - _stock(stocks, piece, end).stock_tco2e)
    except InputError as error:
        findings.warn(
            f"The {hectares(piece.land.area_ha)} that an amendment removed could not be measured "
            f"in {end}, so its stock of {start} counts as lost until it can be: {error}"
        )
        return start_tco2e


def _stock(stocks: Stocks, piece: Piece, year: int) -> Stock:
    if piece.joined is None:
        return stocks.measure(in_year(piece.land, year), year)
    # As a parcel of the site, so that a gap in it is filled as in the site's own stock.
    site = in_year(stocks.inputs.site, year)
    return stocks.measure(site, year, {"amended": piece.land.outline}).parcels[0]
