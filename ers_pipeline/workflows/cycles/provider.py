"""Opening a provider's own change layers for a cycle."""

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
        change, error, p_value = rasters = [
            open_raster(files, lambda _, years: year if year in years else None)
            for files in (layers.change, layers.change_se, layers.p_value)
        ]
        context.evidence += [file for raster in rasters for file in raster.files]
        return significant_change(context.site, change, error, p_value, context.surveyor)
