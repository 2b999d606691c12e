"""The area and the years for which a project needs maps."""

from ers_pipeline.baseline.context import YEARS_BACK
from ers_pipeline.errors import Problems, blame
from ers_pipeline.io.raster.layers import awaited
from ers_pipeline.io.references import VectorFile, files_in
from ers_pipeline.io.vector.boundary import Boundary, read_boundary
from ers_pipeline.project.schema import Project
from ers_pipeline.sources.area import Area
from ers_pipeline.sources.local import Needs
from ers_pipeline.validation import Key, spelled

SITE = ("sites", "restoration")


def needs_of_run(project: Project) -> Needs:
    """Return the needs of a run: each measured area, the search area, and a sampled belt."""
    boundaries = _boundaries(project)
    distance_km = max(
        project.baseline.search_km if project.baseline else 0,
        project.leakage.belt_km if project.leakage.displaced_activities else 0,
    )
    areas = [Area.around(land, distance_km * (key == SITE)) for key, land in boundaries.items()]
    years = _years(project), _eligibility_years(project), _context_years(project)
    return Needs(boundaries[SITE], Area.joining(areas), *years)


def needs_of_alerts(project: Project) -> Needs:
    """Return the needs of the alerts: the site, its belt and the hosting areas."""
    boundaries = _boundaries(project)
    hosts = [land for key, land in boundaries.items() if str(key[-1]).startswith("hosting_area")]
    areas = [Area.around(boundaries[SITE], project.leakage.belt_km), *map(Area.around, hosts)]
    return Needs(boundaries[SITE], Area.joining(areas), (project.start_year,))


def _boundaries(project: Project) -> dict[Key, Boundary]:
    """Return every boundary over which a map is read, by its key."""
    found = {}
    with Problems() as problems:
        for key, files in files_in(project):
            if isinstance(files[0], VectorFile) and _is_measured(project, key):
                with problems.collect(), blame(spelled(key)):
                    found[key] = read_boundary(files)
    return found


def _is_measured(project: Project, key: Key) -> bool:
    """Return whether maps are read over a boundary. The baseline's own only rule land out."""
    section = project.sections.get(str(key[0]))
    return key[1] not in section.UNMEASURED if section else key[0] != "baseline"


def _years(project: Project) -> tuple[int, ...]:
    """Return year 0, followed by the other years whose stocks are measured."""
    years = {activity.since for activity in project.leakage.pre_submission}
    for section in project.sections.values():
        years.update(section.stock_years(project.start_year))
    if project.verification:
        years |= set(project.verification.years)
        years |= {
            y for event in project.verification.loss_events for y in (event.before, event.after)
        }
    return project.start_year, *sorted(years - {project.start_year})


def _context_years(project: Project) -> tuple[int, ...]:
    """Return the years that could show the baseline earlier loss, as no local layer lacks them."""
    if not (project.layers and project.baseline and project.baseline.context):
        return ()
    remote = {key[0] for key, files in files_in(project.layers) if any(f.remote for f in files)}
    years = range(project.start_year - YEARS_BACK, project.start_year)
    return tuple(year for year in years if remote.issuperset(awaited(project.layers, year)))


def _eligibility_years(project: Project) -> tuple[int, ...]:
    """Return the years whose land cover decides whether land is eligible for planting."""
    years: set[int] = set()
    for section in project.sections.values():
        years.update(section.cover_years(project.start_year))
    return tuple(sorted(years))
