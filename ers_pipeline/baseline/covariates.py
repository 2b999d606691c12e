"""The table of covariates by square, which K-means clusters and KNN matches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from geopandas import GeoDataFrame

from ers_pipeline.array_types import Flags, Floats, Integers
from ers_pipeline.baseline.indicators import Source, read_indicators
from ers_pipeline.baseline.squares import Squares
from ers_pipeline.baseline.vector_indicators import Polygons
from ers_pipeline.caching import cached_property
from ers_pipeline.stages.display import Mapped
from ers_pipeline.stages.measure import StockCalculator

CONSTANT = 1e-6  # a spread below this share of the mean is rounding


@dataclass(frozen=True, eq=False)
class Covariates(Mapped):
    """A set of squares with the value of every indicator in each.

    `values` has a row for each square and a column for each source, with NaN where it has no data.
    `context` holds the covariates of `baseline.context` by name, and is empty without it.
    """

    squares: Squares = field(repr=False)
    area_ha: Floats = field(repr=False)
    sources: tuple[Source, ...] = field(repr=False)
    values: Floats = field(repr=False)
    woody_agb_t_ha: Floats | None = field(repr=False)  # in year 0
    context: Mapping[str, Floats] = field(default_factory=dict, repr=False, kw_only=True)

    def __len__(self) -> int:
        return len(self.squares)

    def __getitem__(self, which: Integers | Flags) -> Self:
        which = np.flatnonzero(which) if which.dtype == bool else which
        agb = None if self.woody_agb_t_ha is None else self.woody_agb_t_ha[which]
        return replace(
            self,
            squares=self.squares[which],
            area_ha=self.area_ha[which],
            values=self.values.T.take(which, axis=1).T,  # so that each column stays in one piece
            woody_agb_t_ha=agb,
            context={name: values[which] for name, values in self.context.items()},
        )

    @property
    def is_categorical(self) -> Flags:
        return np.array([source.is_categorical for source in self.sources], bool)

    @cached_property
    def spreads(self) -> Floats:
        """Each indicator's standard deviation."""
        return np.array([moments(column, self.area_ha)[1] for column in self.values.T])

    def context_and_location(self) -> list[Floats]:
        """Return the covariates of the context and then x and y in metres, or none without it."""
        if not self.context:
            return []
        return [*self.context.values(), *self.squares.centres().T.astype(np.float32)]

    def to_frame(self) -> GeoDataFrame:
        """Return a row for each square, with its area, indicators and context."""
        columns = {"area_ha": self.area_ha}
        for source, values in zip(self.sources, self.values.T, strict=True):
            if isinstance(source, Polygons) and source.is_categorical:
                labels = np.append(source.labels.to_numpy(object), [None])
                values = labels[np.nan_to_num(values, nan=-1).astype(int)]
            columns[source.name] = values
        columns |= self.context
        crs = self.squares.crs
        return GeoDataFrame(columns, self.squares.id, geometry=self.squares.polygons(crs), crs=crs)


def read_values(sources: Sequence[Source], squares: Squares, calculator: StockCalculator) -> Floats:
    """Return a row for each square and a column for each source."""
    values = np.empty((len(squares), len(sources)), np.float32, order="F")
    names = [source.name for source in sources]
    found = read_indicators(sources, squares, calculator.threads)
    for done, (source, of_source) in enumerate(found, start=1):
        values[:, names.index(source.name)] = of_source
        if calculator.progress:
            calculator.progress("the indicators", done, len(sources))
    return values


def moments(values: Floats, weights: Floats) -> tuple[float, float]:
    """Return the weighted mean and standard deviation of the values that are not NaN.

    Keep the order of these sums. The last bit of a standard deviation can decide between equally
    distant candidates, so another order would change some projects' control plots.

    >>> moments(np.array([1.0, np.nan, 6.0]), np.array([4.0, 9.0, 1.0]))
    (2.0, 2.0)
    """
    if (unknown := np.isnan(values)).any():
        values, weights = values[~unknown], weights[~unknown]
    if not (total := weights.sum()):
        return np.nan, 0.0
    mean = float(np.einsum("i,i", values, weights) / total)
    away = values - np.float64(mean)
    spread = float(np.sqrt(np.einsum("i,i,i", away, away, weights) / total))
    return mean, spread if spread > CONSTANT * abs(mean) else 0.0
