"""The meanings of the terms that all standards share. Each standard adds its own."""

import re
from collections.abc import Iterator

from ers_pipeline.standards.registry import all_standards

TERMS = {
    "AGB": "Above-ground biomass: the dry weight of stems, branches and leaves, in tonnes (t).",
    "Baseline": "The carbon that the land would have held or gained without the project. It is "
    "subtracted from the site's growth, so a negative baseline adds units.",
    "Buffer": "A share of the units that the registry keeps back, as insurance against losses.",
    "Carbon fraction": "The share of dry biomass that is carbon.",
    "Carbon stock": "All the carbon that the plants on some land hold, roots included, in tCO₂e.",
    "Cluster": "A part of the site whose land is alike in the indicators, found by K-means.",
    "Control plot": "A hectare outside the site that resembles a part of it. What grows there "
    "shows what the site would have done without the project.",
    "Credited land": "The part of the site on which a standard lets the project earn units.",
    "Default value": "A published figure, mostly the IPCC's, for something that is not measured.",
    "Deficit": "A loss that later growth must make up for before any more units are issued.",
    "Eligible": "Land that a standard lets a project earn units on. Land that was recently "
    "forest usually is not.",
    "Eq.": "The number of an equation in the standard's own text.",
    "Forestable": "Land on which trees can grow, and so not water, buildings, snow or ice.",
    "Hosting area": "Land outside the site to which an activity that the project displaces moves.",
    "Indicator": "A property of land, such as its slope or soil, on which control plots are "
    "matched to the site.",
    "Interval": "The range in which the true figure is expected to lie, at the given confidence.",
    "IPCC": "The Intergovernmental Panel on Climate Change, whose tables give the default values.",
    "Leakage": "Carbon that is lost outside the site because of the project, as when grazing "
    "moves elsewhere.",
    "Leakage belt": "The land around the site, to which displaced activities are assumed to move.",
    "Margin": "The half-width of a confidence interval: how far the true figure may lie from the "
    "estimate.",
    "Provisional": "Calculated without some evidence that the standard asks for. Such units "
    "should not be issued.",
    "Reference site": "Mature forest that shows what the restored site can become.",
    "Reserve": "A share of the removal that is set aside before units are issued, to cover losses.",
    "Restoration site": "The land that the project restores. It is also called the site.",
    "Reversal": "A fall in the carbon that was counted before, as after a fire or a felling.",
    "Root ratio": "The weight of roots for each tonne above the ground. The IPCC's ratio jumps at "
    "a threshold of biomass, so a pixel that crosses it gains or loses roots on paper.",
    "Safeguard": "A rule that withholds units for carbon that was assumed and not measured.",
    "SHA-256": "A fingerprint of a file. Any change to the file changes it.",
    "Silhouette": "A score from -1 to 1 of how clearly clusters differ from each other.",
    "Standard error": "The likely size of the error of an estimate.",
    "Sub-zone": "A square of one hectare of the site, or the part of it that lies inside.",
    "tCO₂e": "Tonnes of carbon dioxide equivalent. One unit stands for one such tonne.",
    "Vintage": "The year or years in which the carbon behind a unit was removed from the air.",
    "Withheld": "Kept back by a safeguard. It is given back if later measurements confirm it.",
    "Woody": "Land that the biomass map shows to be covered by trees or tall shrubs.",
    "Year 0": "The year in which the project starts, and from which all change is counted.",
}


def terms_in(text: str) -> Iterator[list[str]]:
    """Yield each term that a text uses, with its meaning, in alphabetical order.

    >>> [term for term, _ in terms_in("The VRUs are net of leakage, however.")]
    ['Leakage', 'VRU']
    """
    terms = TERMS | {k: v for each in all_standards() for k, v in each.wording.terms.items()}
    for term in sorted(terms, key=str.casefold):
        case = re.NOFLAG if term.isupper() else re.IGNORECASE
        if re.search(rf"\b{re.escape(term)}s?(?!\w)", text, case):
            yield [term, terms[term]]
