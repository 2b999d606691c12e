"""What `ers verify` and `ers audit` say of a ledger."""

from collections.abc import Iterable

from rich.console import Group
from rich.text import Text

from ers_pipeline.ledger.audit import Audit
from ers_pipeline.ledger.history import Vintage, vintage_table
from ers_pipeline.ledger.verify import Verification
from ers_pipeline.render.terminal import table_for_terminal, text
from ers_pipeline.standards.ers.tables import cycle_summaries
from ers_pipeline.standards.registry import all_standards


def verification_summary(done: Verification) -> Group:
    lines = [f"Recorded: {_listed(done.recorded) or 'nothing new'}"]
    if done.waiting:
        lines.append(f"Waiting for {_kind_awaited(done)}: {_listed(done.waiting)}")
    if done.awaited_files:
        lines.append(f"Awaited first: {_listed(done.awaited_files)}")
    if done.overdue:
        lines.append(f"Overdue: {_listed(done.overdue)}")
    if done.restated:
        lines.append(f"Restated since they were recorded: {_listed(done.restated)}")
    lines += [f"Amendment {one['record']}: {one['reason']}" for one in done.amendments]
    lines += [f"Accepted the map of {one['year']}: {one['reason']}" for one in done.accepted]
    if done.certification:
        label = "PRUs (provisional)" if done.missing else "PRUs"
        lines.append(f"{label}: {done.certification['pru']:,.2f}")
    others = {s: part for s in all_standards() if (part := done.standards.get(s.key))}
    missing = [*done.missing, *(one for s, part in others.items() for one in s.missing(part))]
    lines += [f"Provisional for good, as it has lacked {evidence}" for evidence in missing]
    if done.provisional and not missing:
        lines.append("The ledger is provisional for good.")
    vintages = [Vintage(**one) for one in done.issuances]
    return Group(
        *map(text, lines),
        *cycle_summaries(done.cycles, bool(done.missing)),
        *(table_for_terminal(vintage_table(one.name, vintages)) for one in others),
        _head(done.head or "none yet"),
    )


def _kind_awaited(done: Verification) -> str:
    has_only_maps = all(key.startswith(("layers.", "verification.")) for key in done.awaited)
    return "maps" if done.awaited and has_only_maps else "measurements or evidence"


def audit_summary(found: Audit, published_head: str | None) -> Group:
    """Return what `ers audit` prints for a ledger that passed."""
    lines = [
        f"Passed. Hashes and arithmetic hold in: {_listed(found.records)}",
        f"Recomputed from the maps and tables in: {_listed(found.remeasured) or 'none'}",
    ]
    if found.provisional:
        lines.append("The ledger is provisional.")
    advice = (
        "The hash given with --head is in the ledger, so no record up to it was removed."
        if published_head
        else "Publish this hash. A later audit with --head HASH shows that no record was removed."
    )
    return Group(*map(text, lines), _head(found.head), text(advice))


def _head(digest: str | None) -> Text:
    return Text(f"Head: {digest}", no_wrap=True, overflow="ignore")


def _listed(items: Iterable[object]) -> str:
    return ", ".join(map(str, items))
