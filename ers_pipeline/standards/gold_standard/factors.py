"""Gold Standard A/R's conversion factors and their defaults: §3.9 and §3.10."""

from dataclasses import dataclass

from ers_pipeline.fieldwork.allometry import bcef_t_m3
from ers_pipeline.standards.gold_standard.equations import biomass_tco2e
from ers_pipeline.standards.gold_standard.settings import GoldStandardSection, ModellingUnit
from ers_pipeline.standards.planting.workings import Workings
from ers_pipeline.tables.factors import gold_standard


@dataclass(frozen=True)
class Factors:
    """Converts volume and biomass to tCO2e, and lists the default values that this takes."""

    workings: Workings
    section: GoldStandardSection

    @property
    def carbon_fraction(self) -> float:
        return self.value("tree_carbon_fraction", self.section.carbon_fraction)

    def value(self, parameter: str, *given: float | None) -> float:
        """Return the first of the given values that is there, or else the version's default."""
        own = next((value for value in given if value is not None), None)
        if own is not None:
            return own
        return self.workings.value(gold_standard(self.section.version, parameter))

    def bcef_t_m3(self, unit: ModellingUnit) -> float:
        return unit.bcef or bcef_t_m3(
            self.value("wood_density", unit.wood_density), self.value("bef", unit.bef)
        )

    def planted_tco2e(self, agb_t: float, unit: ModellingUnit) -> float:
        return biomass_tco2e(agb_t, self.value("root_shoot", unit.root_shoot), self.carbon_fraction)

    def baseline_tree_tco2e(self, agb_t: float, root_shoot: float | None = None) -> float:
        if not agb_t:
            return 0.0
        roots = self.value("baseline_root_shoot", root_shoot, self.section.baseline_root_shoot)
        return biomass_tco2e(agb_t, roots, self.carbon_fraction)

    def non_tree_tco2e(self, agb_t: float, root_shoot: float | None = None) -> float:
        if not agb_t:
            return 0.0
        for_all = self.section.baseline_non_tree_root_shoot
        roots = self.value("baseline_non_tree_root_shoot", root_shoot, for_all)
        return biomass_tco2e(agb_t, roots, self.value("non_tree_carbon_fraction"))
