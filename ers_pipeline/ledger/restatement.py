"""Noticing that a provider has recomputed the maps of a recorded year."""

from collections.abc import Sequence
from dataclasses import dataclass

from ers_pipeline.ledger.contents import read_picks
from ers_pipeline.ledger.fingerprints import changed_layers
from ers_pipeline.ledger.records import Record, only_cycles
from ers_pipeline.workflows.context import Context


@dataclass(frozen=True)
class Restatement:
    """`is_new` until a later record has been made with these maps."""

    year: int
    layers: tuple[str, ...]
    recorded_tco2e: float
    today_tco2e: float
    is_new: bool

    def __str__(self) -> str:
        return (
            f"The maps of {self.year} were restated since they were recorded "
            f"({', '.join(self.layers)}). The site's stock in that year is now "
            f"{self.today_tco2e:,.1f} tCO2e, a difference of "
            f"{self.today_tco2e - self.recorded_tco2e:+z,.1f}. The record stays as it is, and the "
            "next cycle counts from year 0 on today's maps."
        )


def restatements(context: Context, records: Sequence[Record]) -> list[Restatement]:
    measured = [record for record in records if record.kind != "amendment"]
    found = []
    for record in measured:
        year = record.year
        if year not in (context.project.start_year, *context.years):
            continue  # a start year that has been amended
        maps = context.maps(year)
        if layers := changed_layers(maps, record.manifest["maps"][str(year)]):
            latest = measured[-1].manifest["maps"].get(str(year))
            is_new = not latest or bool(changed_layers(maps, latest))
            then_tco2e, now_tco2e = record.stock["stock_tco2e"], context.stock(year).stock_tco2e
            found.append(Restatement(year, tuple(layers), then_tco2e, now_tco2e, is_new))
    return found


def unpaid_baseline_tco2e(context: Context, records: Sequence[Record]) -> float:
    """By how much the recorded cycles' baselines are higher on today's inputs, and at least 0.

    A cycle catches up with growth that new maps, or new land, show in earlier cycles. The
    controls' growth over the same years has to come off it.
    """
    if not (context.has_baseline and _has_moved(context, records)):
        return 0.0
    study, start, unpaid_tco2e = context.study, context.project.start_year, 0.0
    for record in only_cycles(records):
        plots = study.plots(start, record.year, read_picks(record))
        today_tco2e = study.change(plots, start, record.year).change_tco2e
        unpaid_tco2e += today_tco2e - record.cycle["baseline_tco2e"]
        start = record.year
    return max(0.0, round(unpaid_tco2e, 6))


def _has_moved(context: Context, records: Sequence[Record]) -> bool:
    return any(record.kind == "amendment" for record in records) or any(
        changed_layers(context.maps(year), record.manifest["maps"][str(year)])
        for record in only_cycles(records)
        for year in (record.cycle["opening"]["year"], record.year)
    )
