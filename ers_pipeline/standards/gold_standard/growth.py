"""A modelling unit's tree stock over the years: Gold Standard A/R §3.6, §3.11 and Eq. 4."""

import statistics
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate

from ers_pipeline.standards.planting.trees import interpolate
from ers_pipeline.standards.settlement import is_forecast

# In the year of its harvest, a stand is taken as felled if it holds less than these shares.
FELLED_SHARE_OF_LAST = 0.5
FELLED_SHARE_OF_MODEL = 0.1


def stand_age(years_since_planting: int, rotation_years: int | None) -> int:
    """Return the age of the trees that stand, which is 1 again in the year after a harvest.

    >>> [stand_age(years, rotation_years=10) for years in (-2, 10, 11, 20)]
    [0, 10, 1, 10]
    """
    if years_since_planting < 1 or rotation_years is None:
        return max(0, years_since_planting)
    return (years_since_planting - 1) % rotation_years + 1


def rotation_long_term_tco2e_ha(stocks_tco2e_ha: Sequence[float]) -> float:
    """Gold Standard A/R Eq. 4, from the stock of each year after planting.

    >>> rotation_long_term_tco2e_ha([10.0, 20.0, 30.0, 10.0, 20.0])
    18.0
    """
    return statistics.fmean(stocks_tco2e_ha)


def curve_years(measured: Collection[int], planted: int, rotation_years: int) -> dict[int, int]:
    """Return the measured years of the first measured rotation, by the age of the trees.

    >>> curve_years([2020, 2022, 2030, 2032], planted=2020, rotation_years=10)
    {2: 2022, 10: 2030}
    """
    rotation = {y: (y - planted - 1) // rotation_years for y in sorted(measured) if y > planted}
    first = min(rotation.values(), default=0)
    return {stand_age(y - planted, rotation_years): y for y in rotation if rotation[y] == first}


@dataclass(frozen=True)
class Stand:
    """A modelling unit's trees: its growth model, adjusted to what was measured.

    Stocks are in tCO2e/ha, by year. A model has every year from planting to `last_year`.
    `repeats` says that a rotation has no model of its own, and so repeats its measurements.
    """

    planted: int
    last_year: int
    is_rotation: bool
    model: Mapping[int, float] | None
    measured: Mapping[int, float] = field(default_factory=dict)
    rotation_years: int | None = None
    repeats: bool = False

    @classmethod
    def measured_rotation(
        cls, planted: int, last_year: int, rotation_years: int, measured: Mapping[int, float]
    ) -> "Stand":
        """Return a rotation with no model, which grows no further than it was measured to.

        >>> Stand.measured_rotation(2020, 2028, 4, {2022: 20.0}).long_term
        17.5
        """
        ages = curve_years(measured, planted, rotation_years)
        peaks = accumulate((measured[year] for year in ages.values()), max)  # No loss is planned.
        curve = {0: 0.0} | dict(zip(ages, peaks, strict=True))
        model = {
            year: interpolate(curve, stand_age(year - planted, rotation_years))
            for year in range(planted, max([last_year, *measured]) + 1)
        }
        return cls(planted, last_year, True, model, measured, rotation_years, repeats=True)

    @cached_property
    def long_term(self) -> float:
        """The long-term removal of Gold Standard A/R §3.6.7 to §3.6.10."""
        if not self.is_rotation:
            return self.stock(self.last_year)
        years = range(self.planted + 1, self.last_year + 1)
        return rotation_long_term_tco2e_ha([self.stock(year) for year in years])

    def with_measured(self, measured: Mapping[int, float]) -> "Stand":
        """Return the same stand, adjusted to other measurements."""
        if self.repeats and self.rotation_years:
            years = self.planted, self.last_year, self.rotation_years
            return self.measured_rotation(*years, measured)
        return replace(self, measured=measured)

    def is_verified(self, year: int) -> bool:
        """Return whether measurements reach a year. A forecast is no measurement."""
        return any(year <= known and not is_forecast(known) for known in self.anchors)

    def is_due(self, year: int) -> bool:
        """Return whether a rotation is to be felled in a year."""
        return stand_age(year - self.planted, self.rotation_years) == self.rotation_years

    def left_by_harvests(self, start: int, end: int, stands_at_end: bool = False) -> float:
        """Return the least share of the stock that planned harvests leave, between two years.

        `stands_at_end` says that a rotation which is due in the last year was not yet felled.

        >>> thinned = Stand(2020, 2023, False, {2020: 0, 2021: 40, 2022: 30, 2023: 50})
        >>> thinned.left_by_harvests(2020, 2023), thinned.left_by_harvests(2022, 2023)
        (0.75, 1.0)
        """
        if any(map(self.is_due, range(start, end if stands_at_end else end + 1))):
            return 0.0
        stocks = [stock for year, stock in (self.model or {}).items() if start <= year <= end]
        pairs = zip(stocks, accumulate(stocks, max), strict=True)
        return min((stock / peak for stock, peak in pairs if peak), default=1.0)

    def stock(self, year: int) -> float:
        """Return what stands in a year: the model, adjusted to the measurements (§3.11.1)."""
        planned = self._planned(year)
        if not (self.is_rotation and planned):
            return self._reached(year)
        return self._reached(year) * self._modelled(year) / planned

    def credited(self, year: int) -> float:
        """Return the stock that is credited in a year, which is at most the long-term removal.

        That limit is as known at the measurement that verifies the year, so a later one does
        not change it.

        >>> stand = Stand(2020, 2024, True, {2020: 0, 2021: 10, 2022: 30, 2023: 10, 2024: 30})
        >>> [stand.credited(year) for year in range(2021, 2025)]
        [10.0, 20.0, 20.0, 20.0]
        """
        if self.model is None:
            return self._reached(year)
        verified_in = min((later for later in self.measured if later >= year), default=None)
        return min(self._reached(year), self._as_known.get(verified_in, self).long_term)

    def credited_from(self, first_year: int) -> dict[int, float]:
        """Return the credited stock of each year. Wood cut before the first earns nothing.

        >>> stand = Stand(2020, 2024, True, {2020: 0, 2021: 10, 2022: 30, 2023: 10, 2024: 30})
        >>> stand.credited_from(2023)
        {2023: 10.0, 2024: 20.0}
        """
        years = range(first_year, self.last_year + 1)
        most = zip(years, accumulate(map(self.stock, years), max), strict=True)
        return {year: min(self.credited(year), stood) for year, stood in most}

    @cached_property
    def _as_known(self) -> dict[int | None, "Stand"]:
        return {year: self.with_measured(_up_to(self.measured, year)) for year in self.measured}

    def _modelled(self, year: int) -> float:
        return float((self.model or {}).get(year, 0))

    def _planned(self, year: int) -> float:
        """Return the modelled stock, in which a rotation's harvests take nothing back."""
        return self._peaks.get(year, 0.0) if self.is_rotation else self._modelled(year)

    @cached_property
    def _peaks(self) -> dict[int, float]:
        years = sorted(self.model or {})
        return dict(zip(years, accumulate(map(self._modelled, years), max), strict=True))

    @cached_property
    def anchors(self) -> dict[int, float]:
        """The measurements that the model is adjusted to, as stocks before any harvest.

        After a harvest, a measurement shows which share of the plan is being met, up to the plan
        or the best earlier measurement. Land that was felled as planned shows nothing.
        """
        anchors: dict[int, float] = {}
        for year, stock in sorted(self.measured.items()):
            modelled, planned = self._modelled(year), self._planned(year)
            if self.is_due(year) and _is_felled(stock, modelled, anchors):
                continue
            if modelled == planned:
                anchors[year] = stock
            elif modelled:
                anchors[year] = min(planned * stock / modelled, max([planned, *anchors.values()]))
        if anchors and self.planted < min(anchors):
            anchors[self.planted] = 0.0
        return anchors

    def _reached(self, year: int) -> float:
        """Return the stock of a year, in which a rotation's harvests take nothing back.

        After the last measurement, a stand that lags its model goes on lagging in proportion.
        One that leads is projected no further than the model, or than it has come.
        """
        if not self.anchors:
            return self._planned(year)
        last = max(self.anchors)
        if year <= last or self.model is None:
            return self._between_anchors(year)
        stock, planned = self.anchors[last], self._planned(year)
        if not self._planned(last):
            return max(planned, stock)
        return min(planned * stock / self._planned(last), max(planned, stock))

    def _between_anchors(self, year: int) -> float:
        """Return a stock between two anchors, on the model's curve if it rises, or a line."""
        before = max((known for known in self.anchors if known <= year), default=year)
        after = min((known for known in self.anchors if known >= year), default=year)
        low, now, high = map(self._planned, (before, year, after))
        if not (low < high and before in self.anchors and after in self.anchors):
            return interpolate(self.anchors, year)
        progress = min(1.0, max(0.0, (now - low) / (high - low)))
        return (1 - progress) * self.anchors[before] + progress * self.anchors[after]


def _is_felled(stock: float, modelled: float, earlier: Mapping[int, float]) -> bool:
    """Return whether a measurement in the year of a harvest finds the stand felled."""
    if last := earlier[max(earlier)] if earlier else 0.0:
        return stock < FELLED_SHARE_OF_LAST * min(last, modelled)
    return stock < FELLED_SHARE_OF_MODEL * modelled


def _up_to(measured: Mapping[int, float], last_year: int) -> dict[int, float]:
    return {year: stock for year, stock in measured.items() if year <= last_year}
