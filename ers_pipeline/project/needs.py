"""Where and when a project needs maps."""

from ers_pipeline.errors import Problems, blame
from ers_pipeline.io.references import VectorFile, files_in
from ers_pipeline.io.vector.boundary import Boundary, read_boundary
from ers_pipeline.project.schema import Project
from ers_pipeline.sources.area import Area
from ers_pipeline.sources.local import Needs
from ers_pipeline.validation import Key, spelled

SITE = ("sites", "restoration")
# No map is read over these: they only rule land out.
UNMEASURED = {"baseline", "other_projects"}


def needs_of_run(project: Project) -> Needs:
    """Every area that is measured, the search area, and the belt if it is sampled."""
    boundaries = _boundaries(project)
    distance_km = max(
        project.baseline.search_km if project.baseline else 0,
        project.leakage.belt_km if project.leakage.displaced_activities else 0,
    )
    areas = [Area.around(land, distance_km * (key == SITE)) for key, land in boundaries.items()]
    return Needs(
        boundaries[SITE], Area.joining(areas), _years(project), _eligibility_years(project)
    )


def needs_of_alerts(project: Project) -> Needs:
    boundaries = _boundaries(project)
    hosts = [land for key, land in boundaries.items() if str(key[-1]).startswith("hosting_area")]
    areas = [Area.around(boundaries[SITE], project.leakage.belt_km), *map(Area.around, hosts)]
    return Needs(boundaries[SITE], Area.joining(areas), (project.start_year,))


def _boundaries(project: Project) -> dict[Key, Boundary]:
    found = {}
    with Problems() as problems:
        for key, files in files_in(project):
            if isinstance(files[0], VectorFile) and UNMEASURED.isdisjoint(key):
                with problems.collect(), blame(spelled(key)):
                    found[key] = read_boundary(files)
    return found


def _years(project: Project) -> tuple[int, ...]:
    years = {activity.since for activity in project.leakage.pre_submission}
    if project.verification:
        years |= set(project.verification.years)
        years |= {
            y for event in project.verification.loss_events for y in (event.before, event.after)
        }
    return project.start_year, *sorted(years - {project.start_year})


def _eligibility_years(project: Project) -> tuple[int, ...]:
    years: set[int] = set()
    for section, key in ((project.gold_standard, "modelling_units"), (project.biocarbon, "strata")):
        if section and section.eligibility:
            years.add(project.start_year - section.eligibility.years_before)
            years |= {planting.planted for planting in getattr(section, key) if planting.planted}
    return tuple(sorted(years))
