"""Going through the years of a block, so that each map is read once."""

from collections.abc import Iterator
from itertools import groupby

from ers_pipeline.engine.blocks import Block
from ers_pipeline.engine.cells import Cells
from ers_pipeline.engine.history import History
from ers_pipeline.engine.land_cover import Cover, cover_under
from ers_pipeline.engine.pixels import Pixels, read_pixels
from ers_pipeline.engine.plan import Job


def read_years(job: Job, block: Block, cells: Cells) -> Iterator[tuple[Pixels, Cover, History]]:
    """Each year's pixels, its land cover, and what came before. Years share a land-cover map."""
    history = History.of(job.earlier, job.parameters, block.grid, cells)
    for land_cover, years in groupby(job.years, lambda year: year.land_cover):
        cover = cover_under(land_cover, block, cells)
        for year in years:
            pixels = read_pixels(year.maps, job.parameters, block.grid, cells)
            yield pixels, cover, history
            history = history.then(pixels)
