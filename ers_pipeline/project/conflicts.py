"""Keys of a project file that are each valid, but not together."""

from collections.abc import Iterator

from ers_pipeline.project.schema import Project


def conflicts(project: Project) -> Iterator[str]:
    start = project.start_year
    for index, activity in enumerate(project.leakage.pre_submission):
        if activity.since >= start:
            yield (
                f"leakage.pre_submission[{index}].since: {activity.since} is not before "
                f"start_year ({start}). Give the last year before the activity began."
            )
    if project.verification:
        years = project.verification.years
        if len(set(years)) < len(years) or any(year <= start for year in years):
            yield f"verification.years: list each year once, and only those after {start}."
        period = project.parameters.crediting_years
        if period and (late := [year for year in years if year > start + period]):
            yield (
                f"verification.years: {late[0]} is after the crediting period, which ends in "
                f"{start + period}. Remove the year, or raise parameters.crediting_years."
            )
        for year in sorted(project.verification.change_layers.keys() - set(years)):
            yield f"verification.change_layers: no cycle ends in {year}. Use a verification year."
        for index, event in enumerate(project.verification.loss_events):
            if event.after <= event.before:
                yield f"verification.loss_events[{index}]: `after` must be later than `before`."
