"""What a ledger holds a project to, and how today's project file differs from it."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ers_pipeline.io.boundary import SLIVER_HA, Boundary, merge, overlap_ha
from ers_pipeline.ledger.contents import read_boundaries
from ers_pipeline.ledger.records import Record
from ers_pipeline.project.schema import Project
from ers_pipeline.stages.quality import hectares
from ers_pipeline.workflows.context import HOSTING, Context

EVENTS, EXCLUSIONS = ".loss_events", "exclusions"
REPROJECTION = 1e-7  # of a boundary's area


def settings_of(project: Project) -> dict[str, Any]:
    """Every choice that moves a figure. Maps are not among them: a change there is restated."""
    layers, baseline, leakage = project.layers, project.baseline, project.leakage
    settings = project.settings() | {
        "indicators": sorted(baseline.indicators if baseline else ()),
        EXCLUSIONS: len(baseline.exclude or ()) if baseline else 0,
        "displaced_activities": [
            activity.model_dump(include={"area_ha", "share"}, exclude_none=True)
            for activity in leakage.displaced_activities
        ],
        "pre_submission": [activity.since for activity in leakage.pre_submission],
    }
    for name in ("agb_se", "land_cover", "woody_mask"):
        layer = getattr(layers, name, None)
        settings[name] = "a map" if isinstance(layer, tuple | dict) else layer
    return dict(json.loads(json.dumps(settings)))  # as it will read back


def differences(context: Context, records: Sequence[Record]) -> list[str]:
    """More exclusions, hosting areas and loss events are none: the standard expects them."""
    if not records:
        return []
    agreed = next(record for record in reversed(records) if record.kind != "cycle")
    today = context.boundaries()
    return [
        *_in_settings(records[-1].manifest["settings"], settings_of(context.project)),
        *_in_boundaries(read_boundaries(agreed), today),
        *_in_hosting_areas(read_boundaries(records[-1]), today),
    ]


def _in_settings(recorded: Mapping[str, Any], today: Mapping[str, Any]) -> Iterator[str]:
    """A setting that a later release adds was at its default in the record, and is left out."""
    for key, before in recorded.items():
        now = today.get(key)
        differs = now < before if key == EXCLUSIONS else now != before
        if differs:
            yield f"{key} was {_shown(before)} and is now {_shown(now)}"


def _shown(value: object) -> str:
    return "not given" if value in (None, []) else str(value)


def _in_boundaries(
    recorded: Mapping[str, Boundary], today: Mapping[str, Boundary]
) -> Iterator[str]:
    for key in dict.fromkeys([*recorded, *today]):
        if HOSTING in key or EVENTS in key:
            continue
        if key not in recorded or key not in today:
            yield f"the boundary {key} was {'added' if key in today else 'removed'}"
            continue
        before, now = recorded[key], today[key]
        if before.crs == now.crs and before.outline.equals_exact(now.outline):
            continue
        shared_ha = overlap_ha(before, now)
        added_ha, removed_ha = (max(0.0, area.area_ha - shared_ha) for area in (now, before))
        if added_ha + removed_ha > SLIVER_HA + REPROJECTION * shared_ha:
            yield (
                f"the boundary {key} has changed: {added_ha:,.2f} ha added and "
                f"{removed_ha:,.2f} ha removed"
            )


def _in_hosting_areas(
    recorded: Mapping[str, Boundary], today: Mapping[str, Boundary]
) -> Iterator[str]:
    before, now = ([a for key, a in areas.items() if HOSTING in key] for areas in (recorded, today))
    if before:
        lost_ha = merge(before).area_ha - (overlap_ha(merge(before), merge(now)) if now else 0)
        if lost_ha > SLIVER_HA:
            yield f"{hectares(lost_ha)} was removed from the hosting areas (leakage.hosting_areas)"
