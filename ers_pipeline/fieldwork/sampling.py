"""A stratified sample's mean and margin (AR-TOOL14), and the plots that a margin needs."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from scipy.special import stdtrit

Z_90 = 1.645
LARGE_SAMPLE = 30
FEWEST_PLOTS = 2  # in a stratum, since one has no variance


@dataclass(frozen=True)
class Sample:
    """The plots of one stratum, and its share of the area."""

    weight: float
    plots: int
    mean: float
    standard_deviation: float

    @classmethod
    def of(cls, values: Sequence[float], weight: float = 1.0) -> "Sample":
        return cls(weight, len(values), statistics.fmean(values), statistics.stdev(values))


@dataclass(frozen=True)
class Estimate:
    """The estimated mean of a population of plots."""

    mean: float
    standard_error: float
    degrees_of_freedom: int

    @property
    def half_width(self) -> float:
        """The half-width of the mean's two-sided 90% confidence interval."""
        return student_t(self.degrees_of_freedom) * self.standard_error


def student_t(degrees_of_freedom: int) -> float:
    """Return Student's t for a two-sided 90% interval.

    >>> round(student_t(10), 3)
    1.812
    """
    return float(stdtrit(degrees_of_freedom, 0.95))


def stratified_estimate(strata: Sequence[Sample]) -> Estimate:
    """Return AR-TOOL14's stratified mean, which has no finite-population correction.

    >>> stratified_estimate([Sample(0.75, 4, 100.0, 8.0), Sample(0.25, 4, 20.0, 32.0)])
    Estimate(mean=80.0, standard_error=5.0, degrees_of_freedom=6)
    """
    variance = math.fsum((s.weight * s.standard_deviation) ** 2 / s.plots for s in strata)
    return Estimate(
        mean=math.fsum(stratum.weight * stratum.mean for stratum in strata),
        standard_error=math.sqrt(variance),
        degrees_of_freedom=sum(stratum.plots - 1 for stratum in strata),
    )


def relative_margin(half_width: float, value: float) -> float | None:
    """Return a half-width as a share of a value's size, or None for an uncertain 0.

    >>> relative_margin(9.0, -60.0), relative_margin(0.0, 0.0), relative_margin(9.0, 0.0)
    (0.15, 0.0, None)
    """
    if not value:
        return None if half_width else 0.0
    return half_width / abs(value)


def pilot_plots(area_ha: float, intensity: float, plot_m2: float) -> int:
    """Return the number of plots that cover a share of the land (BCR0001 Eq. 15, rounded up).

    >>> pilot_plots(area_ha=100, intensity=0.005, plot_m2=250)
    20
    """
    return max(FEWEST_PLOTS, round_up(area_ha * 10_000 * intensity / plot_m2))


def sample_size(strata: Sequence[Sample], half_width: float, t: float, population: float) -> float:
    """Return the plots that reach a half-width (BCR0001 Eq. 16). The population may be infinite.

    >>> [sample_size([Sample(1, 5, 100, 30)], 10, t=2, population=n) for n in (math.inf, 36)]
    [36.0, 18.0]
    """
    spread = math.fsum(s.weight * s.standard_deviation for s in strata)
    variance = math.fsum(s.weight * s.standard_deviation**2 for s in strata)
    return t**2 * spread**2 / (half_width**2 + t**2 * variance / population) if spread else 0.0


def plots_needed(strata: Sequence[Sample], margin: float, population: float = math.inf) -> int:
    """Return the plots that reach a margin. Below 30, AR-TOOL03 repeats it with Student's t.

    >>> [plots_needed([Sample(1, 5, 100, 40)], margin) for margin in (0.1, 0.2)]
    [44, 14]
    """
    half_width = margin * stratified_estimate(strata).mean
    plots = max(FEWEST_PLOTS, round_up(sample_size(strata, half_width, Z_90, population)))
    if plots < LARGE_SAMPLE:
        plots = round_up(sample_size(strata, half_width, student_t(plots - 1), population))
    return max(FEWEST_PLOTS, plots)


def allocate(strata: Sequence[Sample], plots: int) -> list[int]:
    """Share plots among strata by area times standard deviation (AR-TOOL03), rounding up.

    >>> allocate([Sample(0.75, 4, 100, 10), Sample(0.25, 4, 20, 10)], plots=20)
    [15, 5]
    """
    claims = [stratum.weight * stratum.standard_deviation for stratum in strata]
    total = math.fsum(claims) or 1.0
    return [max(FEWEST_PLOTS, round_up(plots * claim / total)) for claim in claims]


def round_up(plots: float) -> int:
    """Round a number of plots up, without letting a floating-point error add one.

    >>> round_up(0.07 * 100), round_up(7.01)
    (7, 8)
    """
    return math.ceil(round(plots, 9))
