"""What ERS M001's next cycle takes from a ledger's records."""

from collections.abc import Sequence

from ers_pipeline.ledger.contents import read_boundaries, read_picks
from ers_pipeline.ledger.records import Record, only_cycles
from ers_pipeline.project.findings import Findings
from ers_pipeline.project.stocks import Stocks
from ers_pipeline.standards.ers.account import Account
from ers_pipeline.standards.ers.amended_land import RecordedSite
from ers_pipeline.standards.ers.evidence import missing_declarations


def account_of(records: Sequence[Record], year_0: int) -> Account:
    """Return the account of the recorded cycles, from which the next one is calculated."""
    cycles, certified = only_cycles(records), records[0].result.get("certification")
    return Account(
        year_0,
        certified["pru"] if certified else None,
        [record.cycle for record in cycles],
        read_picks((cycles or records[:1])[-1]),
        _recorded_sites(records, cycles[0].cycle["opening"]["year"] if cycles else year_0),
    )


def _recorded_sites(records: Sequence[Record], first_year: int) -> list[RecordedSite]:
    """Return the site as it was certified and in each cycle, or nothing if none was amended."""
    if not any(record.kind == "amendment" for record in records):
        return []
    sites: list[RecordedSite] = []
    for record in records:
        if record.kind in ("certification", "amendment"):
            agreed = read_boundaries(record)["sites.restoration"]
        if not sites or record.kind == "cycle":
            sites.append(RecordedSite(record.year if sites else first_year, agreed))
    return sites


def lacking_declarations(
    stocks: Stocks, records: Sequence[Record], findings: Findings
) -> list[str]:
    """Return the declarations without which the ledger's next record of ERS is provisional.

    A ledger that began without the safeguards gets them as warnings instead, so that its
    scheduled job keeps running.
    """
    undeclared = list(missing_declarations(stocks, findings))
    if records and "safeguards" not in records[0].manifest["settings"]:
        findings.warn(*(f"A new ledger would need {evidence}. Add it." for evidence in undeclared))
        return []
    return undeclared
