"""An inventory's plots, each with one value, as a stratified sample."""

import math
from dataclasses import dataclass, replace

from ers_pipeline.errors import InputError
from ers_pipeline.methods.inventory.sampling import (
    FEWEST_PLOTS,
    Estimate,
    Sample,
    stratified_estimate,
)
from ers_pipeline.workflows.inventory.rows import Key

AGB, VOLUME, SURVIVAL = "t/ha", "m3/ha", "share alive"


@dataclass(frozen=True)
class Plots:
    name: str
    unit: str
    values: dict[Key, float]
    strata_ha: dict[str | None, float]  # empty for one stratum of unknown size
    plot_m2: float | None
    survivors: dict[Key, tuple[float, float]]  # the trees alive, and those planted
    are_named: bool  # and not just numbered by their rows
    warnings: tuple[str, ...]

    def samples(self) -> dict[str | None, Sample]:
        by_stratum: dict[str | None, list[float]] = {}
        for (stratum, _), value in self.values.items():
            by_stratum.setdefault(stratum, []).append(value)
        if len(by_stratum) > 1 and (lacking := by_stratum.keys() - self.strata_ha.keys()):
            raise InputError(
                f"{self.name}: strata are weighted by area, and {min(map(str, lacking))} has none. "
                "Give it in a column stratum_ha."
            )
        for stratum, values in by_stratum.items():
            if len(values) < FEWEST_PLOTS:
                where = f"{self.name}: stratum {stratum}" if stratum else self.name
                raise InputError(f"{where} has one plot, which gives no margin. Measure another.")
        return {name: Sample.of(values, self._weight(name)) for name, values in by_stratum.items()}

    def estimate(self) -> Estimate:
        return stratified_estimate(list(self.samples().values()))

    def as_agb(self, bcef_t_m3: float) -> "Plots":
        values = {key: value * bcef_t_m3 for key, value in self.values.items()}
        return replace(self, unit=AGB, values=values)

    def changes_since(self, earlier: "Plots") -> "Plots | None":
        """Each plot's change, if the same plots were measured again."""
        if not (self.are_named and earlier.are_named):
            return None
        if self.values.keys() != earlier.values.keys() or self.strata_ha != earlier.strata_ha:
            return None
        changes = {key: value - earlier.values[key] for key, value in self.values.items()}
        return replace(self, values=changes)

    def _weight(self, stratum: str | None) -> float:
        return self.strata_ha[stratum] / math.fsum(self.strata_ha.values()) if self.strata_ha else 1
