"""What `ers inventory` is asked for, and the steps that answer it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ers_pipeline.errors import InputError
from ers_pipeline.io.boundary import read_boundary
from ers_pipeline.io.references import VectorFiles
from ers_pipeline.methods.inventory.trees import bcef_t_m3
from ers_pipeline.project.planting import Bef, InventoryFile, PlotSize, WoodDensity
from ers_pipeline.validation import Model, Share, one_of
from ers_pipeline.workflows.inventory.locations import Strata
from ers_pipeline.workflows.inventory.plots import VOLUME, Plots
from ers_pipeline.workflows.inventory.reading import read_plots
from ers_pipeline.workflows.inventory.remeasurement import LEAST_REMEASURED, MOST_REMEASURED
from ers_pipeline.workflows.inventory.result import Inventory, Layout
from ers_pipeline.workflows.inventory.summary import summarise

Standard = Literal["biocarbon", "gold_standard"]


class Request(Model):
    table: InventoryFile | None = None
    earlier: InventoryFile | None = None
    check: InventoryFile | None = None
    wood_density: WoodDensity | None = None
    bef: Bef | None = None
    remeasure: Annotated[Share, Field(ge=LEAST_REMEASURED, le=MOST_REMEASURED)] = LEAST_REMEASURED
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    site: VectorFiles | None = None
    by: str | None = None
    standard: Annotated[Standard, one_of(Standard)] = "biocarbon"
    plot_m2: PlotSize | None = None
    intensity: Annotated[Share, Field(gt=0)] = 0.005

    @model_validator(mode="after")
    def _is_answerable(self) -> Self:
        if self.table is None and (self.earlier or self.check or not (self.site and self.plot_m2)):
            raise ValueError("Give a table; or, for a first sample, `site` and `plot_m2`.")
        if self.by and not self.site:
            raise ValueError("`by` names a field of the site's file. Give `site` too.")
        if self.bef and not self.wood_density:
            raise ValueError("`bef` turns volume into biomass only with `wood_density`. Give it.")
        return self


def inventory(request: Request) -> Inventory | None:
    def read(file: InventoryFile | None) -> Plots | None:
        plots = read_plots(file) if file else None
        if plots and plots.unit == VOLUME and request.wood_density:
            if request.bef is None:
                raise InputError(
                    "`wood_density` turns volume into biomass only with `bef`. Give it."
                )
            return plots.as_agb(bcef_t_m3(request.wood_density, request.bef))
        return plots

    if (plots := read(request.table)) is None:
        return None
    earlier, second = read(request.earlier), read(request.check)
    return summarise(plots, earlier, second, request.remeasure, request.seed)


def layout(request: Request, found: Inventory | None) -> Layout | None:
    """The plots that the inventory shows to be needed, or with none a first sample."""
    if request.site is None:
        return None
    site = read_boundary(request.site)
    strata = Strata(site, request.by)
    if found:
        counts = {s.stratum: getattr(s.plots_needed, request.standard) for s in found.strata}
    else:
        counts = strata.pilot(request.intensity, request.plot_m2 or 1.0)
    return Layout(strata.locate(counts, request.seed), site.warnings)
