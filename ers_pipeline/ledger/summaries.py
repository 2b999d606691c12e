"""What `ers verify` and `ers audit` say of a ledger."""

from collections.abc import Iterable

from rich.console import Group
from rich.text import Text

from ers_pipeline.ledger.audit import Audit
from ers_pipeline.ledger.verify import Verification
from ers_pipeline.render.terminal import text
from ers_pipeline.standards.ers.tables import cycle_summaries


def verification_summary(done: Verification) -> Group:
    lines = [f"Recorded: {_listed(done.recorded) or 'nothing new'}"]
    if done.waiting:
        lines.append(f"Waiting for maps: {_listed(done.waiting)} (first {_listed(done.awaited)})")
    if done.restated:
        lines.append(f"Restated since they were recorded: {_listed(done.restated)}")
    lines += [f"Amendment {one['record']}: {one['reason']}" for one in done.amendments]
    if done.certification:
        label = "PRUs (provisional)" if done.provisional else "PRUs"
        lines.append(f"{label}: {done.certification['pru']:,.2f}")
    lines += [f"Provisional for good, as it has lacked {evidence}" for evidence in done.missing]
    return Group(
        *map(text, lines), *cycle_summaries(done.cycles, done.provisional), _head(done.head)
    )


def audit_summary(found: Audit) -> Group:
    lines = [
        f"Passed. Hashes and arithmetic hold in: {_listed(found.records)}",
        f"Stocks recomputed from the maps in: {_listed(found.remeasured) or 'none'}",
    ]
    if found.provisional:
        lines.append("The ledger is provisional.")
    advice = text("Publish it. Only --head with it shows that no newer record has been removed.")
    return Group(*map(text, lines), _head(found.head), advice)


def _head(digest: str | None) -> Text:
    return Text(f"Head: {digest}", no_wrap=True, overflow="ignore")


def _listed(items: Iterable[object]) -> str:
    return ", ".join(map(str, items))
