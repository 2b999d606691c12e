"""What a comparison gives. docs/compare.md describes each figure."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from rich.console import Group
from rich.table import Table

from ers_pipeline.render.documents import json_form
from ers_pipeline.render.terminal import figure_table, text
from ers_pipeline.render.words import percent
from ers_pipeline.stages.display import Tabled


@dataclass(frozen=True)
class Support:
    """The plots or cells on which every map has data, and the reference's biomass there."""

    kind: str
    count: int
    area_ha: float
    agb_t: float
    mean_t_ha: float
    cell_ha: float | None


@dataclass(frozen=True)
class Provider:
    """One provider's scores. Those named `site_` are of the whole site, the rest of the support."""

    name: str
    site_coverage: float
    site_agb_t: float
    site_se_t: float | None
    agb_t: float
    mean_t_ha: float
    bias_t_ha: float
    relative_bias: float | None
    rmse_t_ha: float
    relative_rmse: float | None
    mae_t_ha: float
    intervals: int
    interval_coverage: float | None


@dataclass(frozen=True)
class PlotFigures:
    """The reference's AGB in one plot, and each provider's AGB and error, by provider's name."""

    plot: str
    area_ha: float
    reference_t_ha: float
    agb_t_ha: dict[str, float]
    se_t_ha: dict[str, float]


@dataclass(frozen=True)
class Comparison(Tabled):
    """How providers' biomass maps differ from a reference, as `compare` returns it.

    Attributes
    ----------
    site_ha : float
        The site's area, in hectares.
    reference : str
        The name of the reference map or of the field plots.
    support : Support
        The cells or plots on which all were judged: their `kind`, `count` and `area_ha`, and the
        reference's `agb_t`, in tonnes of dry matter, and `mean_t_ha`.
    providers : tuple of Provider
        In the order given, each provider's `bias_t_ha`, `rmse_t_ha`, `interval_coverage` and the
        other figures that docs/compare.md lists.
    plots : tuple of PlotFigures, or None
        With field plots, the reference's and each provider's AGB in every plot, in t/ha.
    warnings : tuple of str
        What was left out, or looks wrong.

    Examples
    --------
    A synthetic map that is 10 t/ha too high in one half, and as much too low in the other:

    >>> import ers_pipeline as ers, shapely, xarray
    >>> axes, crs = {"y": [150.0, 50.0], "x": [50.0, 150.0]}, {"crs": "EPSG:6933"}
    >>> lidar = xarray.DataArray([[80.0, 80.0], [80.0, 80.0]], axes, attrs=crs)
    >>> noisy = xarray.DataArray([[90.0, 70.0], [90.0, 70.0]], axes, attrs=crs)
    >>> site = ers.read_boundary(shapely.box(0, 0, 200, 200), **crs)
    >>> scores = ers.compare(site, lidar, {"noisy": noisy}).to_frame().loc["noisy"]
    >>> round(float(scores.mean_t_ha), 6), round(float(scores.rmse_t_ha), 6)
    (80.0, 10.0)
    """

    site_ha: float
    reference: str
    support: Support
    providers: tuple[Provider, ...]
    plots: tuple[PlotFigures, ...] | None = field(repr=False)
    warnings: tuple[str, ...]

    PLOTTED = ("bias_t_ha", "rmse_t_ha")

    def to_dict(self) -> dict[str, Any]:
        """Return the document that `ers compare --json` prints."""
        return dict(json_form(self))

    def to_frame(self) -> pd.DataFrame:
        """Return the providers' figures, with a row for each provider."""
        return pd.DataFrame(map(vars, self.providers)).set_index("name")


def comparison_summary(found: Comparison) -> Group:
    """Return the two tables that `ers compare` prints."""
    support = found.support
    size = f" of {support.cell_ha:,.4g} ha" if support.cell_ha else ""
    against = (
        f"Against {found.reference}, on {support.count:,} {support.kind}{size}: "
        f"{support.area_ha:,.2f} ha, with {support.agb_t:,.0f} t of AGB, or "
        f"{support.mean_t_ha:,.1f} t/ha"
    )
    site = text(f"The whole site, {found.site_ha:,.2f} ha")
    return Group(site, _over_site(found), text(against), _on_support(found))


def _over_site(found: Comparison) -> Table:
    table = figure_table("Provider", "Covers", "AGB, t", "SE, t")
    for own in found.providers:
        error = "-" if own.site_se_t is None else f"{own.site_se_t:,.1f}"
        figures = percent(own.site_coverage), f"{own.site_agb_t:,.0f}", error
        table.add_row(text(own.name), *figures)
    return table


def _on_support(found: Comparison) -> Table:
    headings = "AGB, t", "Bias,\nt/ha", "Bias", "RMSE,\nt/ha", "RMSE", "In 95%\ninterval"
    table = figure_table("Provider", *headings)
    for own in found.providers:
        table.add_row(
            text(own.name),
            f"{own.agb_t:,.0f}",
            f"{own.bias_t_ha:+z,.1f}",
            percent(own.relative_bias),
            f"{own.rmse_t_ha:,.1f}",
            percent(own.relative_rmse),
            percent(own.interval_coverage),
        )
    return table
