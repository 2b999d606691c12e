"""A small synthetic project with as many years as a test needs."""

from dataclasses import dataclass

import numpy as np

from tests.synthetic import CO2, Files, pixels

TCO2E_PER_T = 1.25 * CO2
SHAPE = 30, 30
SITE, HOSTS = np.s_[10:20, 10:20], (np.s_[0:2, 0:5], np.s_[4:6, 0:5])


@dataclass
class History:
    """The site is 100 pixels of 1 ha. All land holds 50 t/ha in 2020, known without error."""

    files: Files

    def __post_init__(self):
        self.years = []
        self.files.boundary("site.gpkg", pixels(10, 10, 20, 20))
        self.files.boundary("reference.gpkg", pixels(25, 25, 30, 30))
        self.files.boundary("state.gpkg", pixels(0, 0, 30, 30))
        self.files.boundary("hosts.gpkg", [pixels(0, 0, 5, 2), pixels(0, 4, 5, 6)])
        self.files.raster("clay.tif", np.indices(SHAPE)[1] % 2)
        self.map(2020, 50)

    def map(self, year, site, around=50, hosts=(50, 50)):
        """The AGB of the site (one value, or 10 x 10), of all other land, and of two hosts."""
        agb = np.full(SHAPE, around, float)
        agb[SITE], agb[HOSTS[0]], agb[HOSTS[1]], agb[25:, 25:] = site, *hosts, 300
        self.files.raster(f"agb_{year}.tif", agb)
        self.years = sorted({*self.years, year} - {2020})

    def project(self, baseline=False, start_year=2020, **sections):
        keys = {
            "sites": {"restoration": "site.gpkg", "reference": "reference.gpkg"},
            "ecology": {"climate_zone": "tropical_wet", "forest_agb": 300},
            "layers": {"agb": "agb_{year}.tif", "agb_se": "0%", "land_cover": "shrubland"},
            "parameters": {"root_shoot": 0.25},
            "leakage": {"belt_km": 0.2},
            "verification": {"years": self.years},
        }
        if baseline:
            keys["baseline"] = {
                "search_km": 0.6,
                "jurisdiction": "state.gpkg",
                "exclude": {
                    "protected": "reference.gpkg",
                    "carbon_projects": "none",
                    "plantations": "none",
                },
                "indicators": {"clay": "clay.tif"},
            } | (baseline if isinstance(baseline, dict) else {})
        merged = {name: {**keys.get(name, {}), **section} for name, section in sections.items()}
        return self.files.project(start_year=start_year, **keys | merged)
