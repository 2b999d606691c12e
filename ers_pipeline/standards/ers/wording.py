"""How the report explains ERS M001 to a reader who does not know it."""

from ers_pipeline.standards.contract import Forecast, Wording
from ers_pipeline.standards.ers.certification import Certification
from ers_pipeline.standards.settlement import whole_units

WORDING = Wording(
    title="Ecosystem Restoration Standard (ERS M001)",
    units="issuable Verified Restoration Units (VRUs)",
    terms={
        "Capacity": "The carbon that the site would gain by becoming like its reference site.",
        "Certification": "ERS's assessment of a project at its start, which gives the PRUs.",
        "Conservative": "With the whole 95% uncertainty counted against the project.",
        "Cycle": "The years from one measurement of the site to the next.",
        "ERS": "The Ecosystem Restoration Standard. M001 is its method of counting carbon.",
        "PRU": "Projected Restoration Unit: one tCO₂e that the site is expected to gain under ERS "
        "by the time that it is restored. It is a forecast.",
        "VRU": "Verified Restoration Unit: one tCO₂e that the site is measured to have gained "
        "under ERS, net of uncertainty, leakage and the baseline. The VRUs that are left after "
        "the safeguards and any deficit are issuable.",
    },
)


def projection(certified: Certification | None) -> Forecast:
    """Return what the report's opening says of the PRUs."""
    if certified is None:
        return Forecast()
    pru = whole_units(certified.pru)
    text = (
        "If the site grew to match a mature forest, its reference site, it would earn "
        f"{f'{pru:,}' if pru else 'no'} Projected Restoration Units (PRUs) in all."
    )
    if certified.capacity_tco2e <= 0:
        return Forecast(text, "The site already holds as much carbon as its reference site.")
    if certified.capacity_conservative_tco2e < 1:
        return Forecast(text, "The room to grow is smaller than the uncertainty of the maps.")
    return Forecast(text, "The leakage is as large as the site's room to grow.")
