"""How the report explains Gold Standard A/R to a reader who does not know it."""

from ers_pipeline.standards.contract import Forecast, Wording
from ers_pipeline.standards.gold_standard.result import GoldStandard

WORDING = Wording(
    title="Gold Standard, afforestation and reforestation (A/R)",
    units="Verified Emission Reductions (VERs)",
    terms={
        "A/R": "Afforestation and reforestation: bringing trees to land that has none.",
        "Long-term removal": "The carbon that the trees are expected to hold in the long run.",
        "Modelling unit": "Land whose trees were planted together and grow alike.",
        "Planned unit": "One tCO₂e that Gold Standard's growth model expects in a year that has "
        "not been measured. It is a forecast.",
        "VER": "Verified Emission Reduction: one tCO₂e that is measured under Gold Standard, "
        "after all deductions.",
    },
)
INTRODUCTION = (
    "Gold Standard counts the carbon in the planted trees, on the land that was not forest before. "
    "It takes off what stood there at the start and the leakage. Years that field plots have "
    "measured earn VERs. For later years, the growth model gives planned units."
)


def plan(gold: GoldStandard) -> Forecast:
    """Return what the report's opening says of the planned units."""
    expected = f"{gold.planned_units:,}" if gold.planned_units else "no"
    text = f"The growth model expects {expected} further units by {gold.years[-1].year}."
    if all(year.verified for year in gold.years):
        return Forecast("", "Every year of the crediting period has been measured.")
    return Forecast(text, "The model expects no growth beyond what is deducted or already counted.")
