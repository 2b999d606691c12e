"""Synthetic sections for Gold Standard and BioCarbon that carry all their evidence."""

from dataclasses import dataclass, field

from tests.synthetic import Files, pixels

# The units that a tonne of AGB earns, with roots of 0.25, and for BioCarbon a reserve of 15%.
UNITS_PER_T = {
    "gold_standard": 1.25 * 0.475 * 44 / 12,
    "biocarbon": 1.25 * 0.47 * 44 / 12 * 0.85,
}
CONDITIONS = {
    "gold_standard": {
        **dict.fromkeys(["wetland", "organic_soil", "drained_or_irrigated"], False),
        **{"disturbed_share": 0.05, "tree_height_m": 20, "baseline_increase_tco2e": 0},
    },
    "biocarbon": {
        **dict.fromkeys(["wetland", "organic_soil", "flood_irrigation"], False),
        **dict.fromkeys(["invasive_species", "litter_removed", "repeated_disturbance"], False),
    },
}


def rows(document, key):
    """The measured years or periods of a standard in a run's or a ledger's JSON."""
    part = document.get(key, {})
    return part.get("periods") or [year for year in part.get("years", ()) if year["verified"]]


def units(document, key):
    return sum(row["vers" if key == "gold_standard" else "issuable"] for row in rows(document, key))


@dataclass
class Plantation:
    """`stands` has each stand's area, its AGB in 2020, and its inventories by year."""

    files: Files
    stands: dict = field(default_factory=dict)

    def plant(self, name, area_ha=100, agb_2020=0):
        self.stands[name] = {"area_ha": area_ha, "agb_2020": agb_2020, "inventories": {}}

    def measure(self, year, agb, name="teak"):
        """Plots with this mean and too small a margin to deduct, or for None, an awaited file."""
        if name not in self.stands:
            self.plant(name)
        file = self.stands[name]["inventories"][year] = f"{name}_{year}.csv"
        if agb is not None:
            plots = [f"p{year}-{n},{agb * (1 + 1e-6 * (-1) ** n)}" for n in range(10)]
            self.files.text(file, "\n".join(["plot,agb_t_ha", *plots]))

    def sections(self, names=None, **changes):
        """Both sections, for all stands or some. `changes` are keys for a section, by its key."""
        stands = {name: self.stands[name] for name in names or self.stands}
        lands = [
            {"name": name, "area_ha": s["area_ha"], "inventories": s["inventories"]}
            | {"planted": 2020, "root_shoot": 0.25}
            for name, s in stands.items()
        ]
        before = [s["agb_2020"] for s in stands.values()]
        gold = {
            "modelling_units": [land | {"system": "conservation"} for land in lands],
            "baseline": [
                {"area_ha": land["area_ha"], "tree_agb": agb, "non_tree_agb": 0, "root_shoot": 0.25}
                for land, agb in zip(lands, before, strict=True)
            ],
        }
        biocarbon = {
            "risk_reserve": 0.05,
            "strata": [
                land | {"tree_agb": {2020: agb}, "margin": 0, "baseline_growth": 0}
                for land, agb in zip(lands, before, strict=True)
            ],
        }
        return self._with_evidence(gold, biocarbon, changes)

    def mapped_sections(self, area):
        """Both sections, for one stand with this boundary that only maps measure."""
        land = {"name": "teak", "area": area, "planted": 2020, "root_shoot": 0.25}
        gold = {
            "modelling_units": [land | {"system": "conservation", "growth": "remote_sensing"}],
            "baseline": "remote_sensing",
            "baseline_root_shoot": 0.25,
        }
        stratum = land | {"tree_agb": "remote_sensing", "baseline_growth": 0}
        return self._with_evidence(gold, {"risk_reserve": 0.05, "strata": [stratum]}, {})

    def project(self, names=None, **changes):
        """A project with field plots alone: no maps, and nothing for ERS M001."""
        if not (self.files.folder / "site.gpkg").exists():
            self.files.boundary("site.gpkg", pixels(0, 0, 20, 20))
        keys = {"start_year": 2020, "sites": {"restoration": "site.gpkg"}}
        return self.files.project(**keys, **self.sections(names, **changes))

    def _with_evidence(self, gold, biocarbon, changes):
        report = self.files.text("eligibility.txt", "A synthetic report.").name
        evidence = {"eligibility": {"report": report}, "leakage": []}
        return {
            key: section | evidence | {"conditions": CONDITIONS[key]} | changes.get(key, {})
            for key, section in {"gold_standard": gold, "biocarbon": biocarbon}.items()
        }
