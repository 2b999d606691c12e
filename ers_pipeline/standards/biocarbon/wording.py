"""How the report explains BioCarbon BCR0001 to a reader who does not know it."""

from ers_pipeline.standards.contract import Wording

WORDING = Wording(
    title="BioCarbon Standard (BCR0001)",
    terms={
        "BCR0001": "BioCarbon's method of counting the carbon that planting and restoring remove.",
        "Half-width": "How far the true figure may lie from the estimate, at the given confidence.",
        "Pool": "A store of carbon that is counted by itself: trees, shrubs, dead wood, litter or "
        "soil.",
        "Stratum": "Land that is alike enough to be measured as one.",
    },
)
INTRODUCTION = (
    "BioCarbon adds up the change in each pool of carbon between two measurements, and takes off "
    "the baseline and the leakage. If the net removal is too uncertain, it deducts a part of the "
    "margin. A share then goes to a reserve against later losses, and the rest can be issued."
)
