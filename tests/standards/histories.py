"""Synthetic histories of planted land with all their evidence, so that their units are final.

The site is that of `tests.planted`: 200 ha, in 20 columns of 10 pixels.
"""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from tests.planted import maps, run
from tests.synthetic import CO2, Files, pixels

# The tCO2e on a hectare with 1 t/ha of AGB, and roots of a quarter.
GOLD_PER_T, BIO_PER_T = 1.25 * 0.475 * 44 / 12, 1.25 * CO2
AFTER_RESERVE = 0.85
T_90_OF_4_PLOTS = 2.353363435

WEST, EAST = pixels(0, 0, 10, 10), pixels(10, 0, 20, 10)
PASTURE = {"type": "lac", "land_use": "grassland", "input": "low", "disturbed_share": 0}
PASTURE["management"] = "moderately_degraded"
GOLD_DECLARED = {"wetland": False, "organic_soil": False, "tree_height_m": 20}
GOLD_DECLARED |= {"baseline_increase_tco2e": 0, "mangrove_share": 1}
BIO_DECLARED = dict.fromkeys(["wetland", "organic_soil", "flood_irrigation"], False)
BIO_DECLARED |= dict.fromkeys(["invasive_species", "litter_removed", "repeated_disturbance"], False)


@dataclass
class Histories:
    """Writes and runs projects. Lands are named a, b and so on, and default to the whole site."""

    files: Files
    tables: int = 0

    def plots(self, by_year, margin=0.0):
        """Return inventories of four new plots each, from means in t/ha or lists of plots."""
        found = {}
        for year, mean in by_year.items():
            share = margin[year] if isinstance(margin, dict) else margin
            step = share * math.sqrt(3) / T_90_OF_4_PLOTS
            values = mean if isinstance(mean, list) else mean * (1 + step * np.array([-1, 1] * 2))
            self.tables += 1
            rows = [f"{self.tables}-{plot},{value:.12f}" for plot, value in enumerate(values)]
            found[year] = f"plots_{self.tables}.csv"
            self.files.text(found[year], "\n".join(["plot,agb_t_ha", *rows]))
        return found

    def maps(self, agb_by_year, se="0%", cover="bare", **parameters):
        sections = maps(self.files, agb_by_year, se, cover)
        return sections | {"parameters": sections["parameters"] | parameters}

    def area(self, shape):
        self.tables += 1
        return self.files.boundary(f"area_{self.tables}.gpkg", shape).name

    def covers(self, codes_by_year):
        """Return an eligibility section on land cover, each map one code or a row of 20."""
        for year, codes in codes_by_year.items():
            self.files.raster(f"cover_{year}.tif", np.broadcast_to(codes, (10, 20)), dtype="uint8")
        return {"land_cover": {year: f"cover_{year}.tif" for year in codes_by_year}}

    def gold_section(self, *units, **keys):
        unit = {"system": "conservation", "bcef": 1, "root_shoot": 0.25}
        section = {"baseline": [], "conditions": GOLD_DECLARED, "crediting_years": 12}
        return section | {"modelling_units": self._named(unit, units), **self._report(), **keys}

    def bio_section(self, *strata, **keys):
        stratum = {"tree_agb": {2020: 0}, "root_shoot": 0.25, "baseline_growth": 0}
        section = {"risk_reserve": 0.05, "conditions": BIO_DECLARED}
        return section | {"strata": self._named(stratum, strata), **self._report(), **keys}

    def gold(self, *units, project=(), **keys):
        section = self.gold_section(*units, **keys)
        return run(self.files, gold_standard=section, **dict(project)).gold_standard

    def bio(self, *strata, project=(), **keys):
        section = self.bio_section(*strata, **keys)
        return run(self.files, biocarbon=section, **dict(project)).biocarbon

    def _named(self, usual, lands):
        return [usual | {"name": chr(97 + at)} | land for at, land in enumerate(lands)]

    def _report(self):
        return {"eligibility": {"report": self.files.text("eligibility.txt", "Synthetic").name}}


def measured_rows(figures):
    """Return Gold Standard's verified years, or BioCarbon's periods."""
    return getattr(figures, "periods", None) or [
        year for year in getattr(figures, "years", ()) if year.verified
    ]


def units(figures):
    return sum(
        getattr(row, "vers", 0) + getattr(row, "issuable", 0) for row in measured_rows(figures)
    )


def final_units(figures):
    assert figures.missing == ()
    return units(figures)


def withheld(figures):
    """Return the tonnes that each rule withholds in all, without those that it gave back."""
    totals = Counter()
    for entry in (entry for row in measured_rows(figures) for entry in row.withheld):
        totals[entry.rule] += entry.tco2e
    return {rule: tco2e for rule, tco2e in totals.items() if abs(tco2e) > 1e-4}


def lacks(figures, words):
    """Return whether the only missing evidence is the one with these words."""
    return [words in evidence for evidence in figures.missing] == [True]
