"""What a comparison gives. docs/compare.md describes each figure."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ers_pipeline.stages.display import Tabled
from ers_pipeline.workflows.plain import plain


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
    """The figures named `site_` are of the whole site, and the others of the support."""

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
    """`agb_t_ha` and `se_t_ha` are by provider."""

    plot: str
    area_ha: float
    reference_t_ha: float
    agb_t_ha: dict[str, float]
    se_t_ha: dict[str, float]


@dataclass(frozen=True)
class Comparison(Tabled):
    """Providers are in the order in which they were given."""

    site_ha: float
    reference: str
    support: Support
    providers: tuple[Provider, ...]
    plots: tuple[PlotFigures, ...] | None = field(repr=False)
    warnings: tuple[str, ...]

    PLOTTED = ("bias_t_ha", "rmse_t_ha")

    def to_dict(self) -> dict[str, Any]:
        """What `ers compare --json` prints."""
        return dict(plain(self))

    def to_frame(self) -> pd.DataFrame:
        """A row for each provider."""
        return pd.DataFrame(map(vars, self.providers)).set_index("name")
