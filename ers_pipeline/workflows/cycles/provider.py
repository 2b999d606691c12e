"""Opening a provider's own change layers for a cycle."""

from functools import partial

from ers_pipeline.errors import blame
from ers_pipeline.io.raster_file import open_raster
from ers_pipeline.stages.provider_change import ProviderChange, significant_change
from ers_pipeline.workflows.context import Context


def provider_change(context: Context, year: int) -> ProviderChange | None:
    verification = context.project.verification
    layers = verification.change_layers.get(year) if verification else None
    if layers is None:
        return None
    with blame(f"verification.change_layers.{year}"):
        opened = partial(open_raster, choose_year=lambda _, years: year if year in years else None)
        change = opened(layers.change, is_biomass=True)
        error = opened(layers.change_se, is_biomass=True)
        p_value = opened(layers.p_value)
        context.evidence += [*change.files, *error.files, *p_value.files]
        return significant_change(context.site, change, error, p_value, context.surveyor)
