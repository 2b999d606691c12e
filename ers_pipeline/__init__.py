"""Carbon stocks and units under ERS M001, from a boundary and satellite biomass maps.

The names in `__all__` are the whole public API. Each is imported on first use, since the
geospatial libraries take seconds to load.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ers_pipeline.baseline.balance import balance
    from ers_pipeline.baseline.candidates import Candidates
    from ers_pipeline.baseline.clusters import Clusters
    from ers_pipeline.baseline.control_plots import ControlPlots
    from ers_pipeline.baseline.sub_zones import SubZones
    from ers_pipeline.demo.files import write_demo
    from ers_pipeline.errors import ClusterError, DownloadError, InputError, LedgerError
    from ers_pipeline.io.boundary import Boundary, read_boundary
    from ers_pipeline.io.maps import Maps, open_maps
    from ers_pipeline.ledger.audit import Audit, audit
    from ers_pipeline.ledger.verify import Verification, verify
    from ers_pipeline.settings import Ecology, Parameters
    from ers_pipeline.stages.arrays import aggregate, biomass, cover_area, pixel_area, woody_mask
    from ers_pipeline.stages.measure import stock
    from ers_pipeline.stages.stock import Stock
    from ers_pipeline.workflows.alerts import Alerts, alerts
    from ers_pipeline.workflows.baseline_steps import (
        baseline_change,
        cluster,
        find_candidates,
        match,
        sub_zones,
    )
    from ers_pipeline.workflows.check import Check, check
    from ers_pipeline.workflows.compare.comparison import compare
    from ers_pipeline.workflows.compare.result import Comparison
    from ers_pipeline.workflows.fetch import fetch
    from ers_pipeline.workflows.placebo import Placebo, placebo
    from ers_pipeline.workflows.result import Result
    from ers_pipeline.workflows.run import run

__version__ = "0.1.0"

__all__ = [
    "Alerts",
    "Audit",
    "Boundary",
    "Candidates",
    "Check",
    "ClusterError",
    "Clusters",
    "Comparison",
    "ControlPlots",
    "DownloadError",
    "Ecology",
    "InputError",
    "LedgerError",
    "Maps",
    "Parameters",
    "Placebo",
    "Result",
    "Stock",
    "SubZones",
    "Verification",
    "aggregate",
    "alerts",
    "audit",
    "balance",
    "baseline_change",
    "biomass",
    "check",
    "cluster",
    "compare",
    "cover_area",
    "fetch",
    "find_candidates",
    "match",
    "open_maps",
    "pixel_area",
    "placebo",
    "read_boundary",
    "run",
    "stock",
    "sub_zones",
    "verify",
    "woody_mask",
    "write_demo",
]

_HOMES = {
    "baseline.balance": ["balance"],
    "baseline.candidates": ["Candidates"],
    "baseline.clusters": ["Clusters"],
    "baseline.control_plots": ["ControlPlots"],
    "baseline.sub_zones": ["SubZones"],
    "demo.files": ["write_demo"],
    "errors": ["ClusterError", "DownloadError", "InputError", "LedgerError"],
    "io.boundary": ["Boundary", "read_boundary"],
    "io.maps": ["Maps", "open_maps"],
    "ledger.audit": ["Audit", "audit"],
    "ledger.verify": ["Verification", "verify"],
    "settings": ["Ecology", "Parameters"],
    "stages.arrays": ["aggregate", "biomass", "cover_area", "pixel_area", "woody_mask"],
    "stages.measure": ["stock"],
    "stages.stock": ["Stock"],
    "workflows.alerts": ["Alerts", "alerts"],
    "workflows.baseline_steps": [
        "baseline_change",
        "cluster",
        "find_candidates",
        "match",
        "sub_zones",
    ],
    "workflows.check": ["Check", "check"],
    "workflows.compare.comparison": ["compare"],
    "workflows.compare.result": ["Comparison"],
    "workflows.fetch": ["fetch"],
    "workflows.placebo": ["Placebo", "placebo"],
    "workflows.result": ["Result"],
    "workflows.run": ["run"],
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
