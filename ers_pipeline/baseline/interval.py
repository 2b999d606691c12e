"""The error of the baseline as a forecast of what the site would have done.

Nearby land changes alike, so neither the site's squares nor the control plots err independently.
The correlogram of the candidates' residual change says by how much, at each distance.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import fft

from ers_pipeline.array_types import Floats, Integers
from ers_pipeline.baseline.covariates import Covariates
from ers_pipeline.baseline.squares import SIDE_M, Squares, Window, block_of, random_keys

# The half-width of the 95% interval, in standard errors. Errors have heavier tails than a normal
# distribution, because loss comes in clumps: in placebos, 1.96 held only 93 to 95% of the time.
HALF_WIDTH_IN_ERRORS = 2.2

REACH = 30  # in squares; beyond it, changes are taken to be independent
RANGES_M = np.array([100.0, 200, 400, 800, 1600, 3200])
SAMPLE_SQUARES, SAMPLE_BLOCK = 50_000, 128
FFT_BLOCK, MOST_IN_ONE_FFT = 256, 1500**2  # in squares
ROUNDING = 1e-6  # a residual below this share of the largest change is none

LAG_M = SIDE_M * np.hypot(*np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1])


@dataclass(frozen=True)
class Correlogram:
    """The correlation of two squares' residual change, as a function of their distance.

    It is a sum of exponentials, with a coefficient for each of `RANGES_M`. What the coefficients
    leave of 1 is noise that a square shares with no other.
    """

    coefficients: tuple[float, ...] = (0.0,) * len(RANGES_M)

    @classmethod
    def of(cls, sample: Covariates, changes: Floats) -> "Correlogram":
        """Fit the correlogram of the part of some squares' change that no covariate explains."""
        sample, changes = sample[~np.isnan(changes)], changes[~np.isnan(changes)]
        if len(sample) < 2:
            return cls()
        residuals = _residuals(sample, changes)
        if residuals.std() <= ROUNDING * np.abs(changes).max():
            return cls()
        pairs = _lag_products(sample.squares, np.ones(len(sample))).round()
        products = _lag_products(sample.squares, residuals / residuals.std())
        ring = np.where(LAG_M <= REACH * SIDE_M, np.round(LAG_M / SIDE_M), 0).astype(int).ravel()
        count, metres, total = (
            np.bincount(ring, by_lag.ravel())[1:] for by_lag in (pairs, pairs * LAG_M, products)
        )
        if not (seen := count > 0).any():
            return cls()
        return cls(_fit(metres[seen] / count[seen], total[seen] / count[seen]))

    def at(self, distance_m: Floats) -> Floats:
        """Return the correlation at each distance.

        >>> Correlogram((0.5, 0, 0, 0, 0, 0)).at(np.array([0.0, 100.0, 3100.0])).round(3)
        array([1.   , 0.184, 0.   ])
        """
        shared = np.exp(-distance_m[..., None] / RANGES_M) @ np.array(self.coefficients)
        return np.where(distance_m == 0, 1.0, np.where(distance_m <= REACH * SIDE_M, shared, 0.0))

    def standard_error(
        self, residuals: Floats, controls: tuple[Integers, Floats], site: Covariates
    ) -> float:
        """Return the standard error of the controls' total change as a forecast of the site's.

        `controls` are ids of squares with the hectares that they stand for, and `residuals` their
        changes per hectare less the expected ones. The result is sigma * sqrt(g'Kg), where g is
        the controls' hectares less the site's by square, and K is this correlation.
        """
        ids, area_ha = controls
        variance = np.average(residuals**2, weights=area_ha)
        scaled_ha = area_ha * site.area_ha.sum() / area_ha.sum()  # Unmatched land leans on them.
        every, position = np.unique(np.append(ids, site.squares.id), return_inverse=True)
        contrast_ha = np.bincount(position, np.append(scaled_ha, -site.area_ha))
        products = _lag_products(Squares.whole(site.squares.crs, every), contrast_ha)
        return float(np.sqrt(variance * max((self.at(LAG_M) * products).sum(), 0.0)))


def sample_in_blocks(pool: Covariates, seed: int) -> Covariates:
    """Return about `SAMPLE_SQUARES` candidates in seeded blocks, so that they have neighbours."""
    keys = random_keys(seed, block_of(pool.squares.id, SAMPLE_BLOCK))
    last = min(SAMPLE_SQUARES, len(keys)) - 1
    return pool[keys <= np.partition(keys, last)[last]]


def _residuals(sample: Covariates, changes: Floats) -> Floats:
    """Return the residuals of a least-squares regression of the changes on the covariates.

    Each combination of classes has its own intercept, which taking off its means provides.
    """
    numbers = [*sample.values.T[~sample.is_categorical], *sample.context_and_location()]
    table = pd.DataFrame(np.column_stack([changes, *numbers]).astype(np.float64))
    classes = [np.zeros(len(sample)), *sample.values.T[sample.is_categorical]]
    within = (table - table.groupby(classes).transform("mean")).to_numpy()
    response, predictors = within[:, 0], within[:, 1:]
    spreads, sizes = predictors.std(axis=0), table.abs().max().to_numpy()[1:]
    varies = spreads > ROUNDING * sizes
    predictors = predictors[:, varies] / spreads[varies]
    return np.asarray(response - predictors @ np.linalg.lstsq(predictors, response)[0])


def _fit(distance_m: Floats, correlation: Floats) -> tuple[float, ...]:
    """Return non-negative coefficients that add up to at most 1, with short lags weighing most.

    A further unknown takes up the rest of 1, in an equation so heavy that it always holds.
    """
    from scipy.optimize import nnls  # It is slow to import.

    heavy, weight = 1e4, np.sqrt(SIDE_M / distance_m)
    curves = np.pad(np.exp(-distance_m[:, None] / RANGES_M) * weight[:, None], ((0, 0), (0, 1)))
    rows = np.vstack([curves, np.full(curves.shape[1], heavy)])
    found, _ = nnls(rows, np.append(correlation * weight, heavy), maxiter=1000)
    return tuple(found[:-1].tolist())


def _lag_products(squares: Squares, values: Floats | Integers) -> Floats:
    """Return, for each offset of up to `REACH` rows and columns, the sum of the pairs' products.

    They come from an FFT. Squares that are spread wide go block by block, each block with its
    surroundings, so memory stays level.
    """
    blocks: list[Integers] = [np.arange(len(squares))]
    if math.prod(Window.around(squares.id).shape) > MOST_IN_ONE_FFT:
        blocks = squares.in_blocks(FFT_BLOCK)
    windows = [Window.around(squares.id[block], margin=REACH) for block in blocks]
    shape = [fft.next_fast_len(int(n), real=True) for n in np.max([w.shape for w in windows], 0)]

    def transform(window: Window, which: Integers) -> Any:
        return fft.rfft2(window.paint(squares.id[which], values[which]), shape)

    spectrum = 0
    for block, window in zip(blocks, windows, strict=True):
        own, near = transform(window, block), window.select(squares.id)
        spectrum += own.conj() * (own if len(near) == len(block) else transform(window, near))
    lags = np.arange(-REACH, REACH + 1)
    return np.asarray(fft.irfft(fft.ifft(spectrum, axis=0)[lags], shape[1])[:, lags])
