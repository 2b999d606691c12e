"""The report's missing evidence, warnings and assumptions, in a reader's words.

A warning is a sentence for the person who keeps the project file. Here the keys that it names go
into small print, and the warnings are put in order of the units that they bear on.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from ers_pipeline.render.page import Note, Notes
from ers_pipeline.render.tables import Json
from ers_pipeline.report.reportable import Reportable, opened
from ers_pipeline.stages.stock import Stock
from ers_pipeline.standards.registry import (
    missing_by_standard,
    parts_of,
    project_schema,
    units_of,
)

ASSUMPTION = "Assumption: "
NUMBER = r"\d[\d,]*(?:\.\d+)?"
# Words that show what a warning is about, for one that names no amount.
ABOUT_ALL_UNITS = re.compile(
    r"turned off|swapped|as both the AGB|read as t/ha|despite their names|faster than any|"
    r"still to come|was amended|were restated|same carbon|is implausible"
)
ABOUT_THE_BASELINE = re.compile(r"control plot|controls|^baseline\.", re.IGNORECASE)
ABOUT_THE_GROWTH = re.compile(r"^Cycle |errors in|could not be checked|leakage")


def cautions(result: Reportable, document: Json, stocks: Mapping[int, Stock]) -> Iterator[Notes]:
    """Yield the lists of missing evidence and of warnings, unless they are empty."""
    stakes = Stakes.of(result, document)
    missing = missing_by_standard(document)
    in_order = sorted(missing, key=lambda name: -stakes.by_standard.get(name, 0))
    if notes := [_evidence(item, name) for name in in_order for item in missing[name]]:
        lead = "Until it is given, a standard's units are provisional and should not be issued."
        yield Notes("missing", "Missing evidence", notes, lead)
    warnings = [text for text in _all_warnings(document, stocks) if not text.startswith(ASSUMPTION)]
    if warnings:
        lead = "Those that bear on the most units come first."
        yield Notes("warnings", "Warnings", ranked_warnings(warnings, stakes), lead)


def assumptions(result: Reportable, document: Json, stocks: Mapping[int, Stock]) -> Iterator[Notes]:
    """Yield the list of what the figures take for granted, unless it is empty."""
    notes = _all_warnings(document, stocks)
    sentences = [note.removeprefix(ASSUMPTION) for note in notes if note.startswith(ASSUMPTION)]
    if stocks:
        sentences += _of_stock(next(iter(stocks.values())), document["provenance"]["parameters"])
    for standard, figures in result.figures.items():
        sentences += standard.assumptions(figures)
    if document["provenance"]["defaults"]:
        sentences.append("The section Inputs lists every default value, with its source.")
    if sentences:
        yield Notes("assumptions", "Assumptions", [*map(for_a_reader, sentences)], is_caution=False)


@dataclass(frozen=True)
class Stakes:
    """The sizes from which the tonnes that a warning bears on are estimated.

    `by_standard` has each standard's largest number of units, planned or earned. `measured_tco2e`
    is the largest removal that any standard has measured, or else the largest number of units.
    """

    by_standard: Mapping[str, float]
    measured_tco2e: float
    baseline_tco2e: float
    site_ha: float

    @classmethod
    def of(cls, result: Reportable, document: Json) -> "Stakes":
        stocks, parts = opened(result).stocks, parts_of(document)
        totals = [standard.totals(result.figures[standard], stocks, 0) for standard in parts]
        measured = [abs(one.removal_tco2e or 0) for one in totals if one.measured]
        return cls(
            {s.name: max((u.units for u in s.units(part)), default=0) for s, part in parts.items()},
            max(measured or [units.units for units in units_of(document)], default=0),
            max((abs(one.baseline_tco2e or 0) for one in totals), default=0),
            stocks.inputs.site.area_ha,
        )

    def of_warning(self, warning: str) -> tuple[float, str]:
        """Return the tonnes that a warning bears on, and the words that tell a reader so.

        They are the tonnes that it names, or the share of the removal on the hectares that it
        names. Failing those, they are the size of the figure that it is about.
        """
        if ABOUT_ALL_UNITS.search(warning):
            return math.inf, "All units"
        if tonnes := _amounts(warning, r"tCO2e(?!/)"):
            return max(tonnes), f"{max(tonnes):,.0f} tCO₂e"
        if hectares := _amounts(warning, r"ha\b"):
            share = min(1.0, hectares[0] / self.site_ha)
            return share * self.measured_tco2e, f"{hectares[0]:,.6g} ha"
        if ABOUT_THE_BASELINE.search(warning):
            return self.baseline_tco2e, "The baseline"
        if ABOUT_THE_GROWTH.search(warning):
            return self.measured_tco2e, "Measured units"
        if "the reference site" in warning:
            return max(self.by_standard.values(), default=0), "Projected units"
        for name, units in self.by_standard.items():
            if warning.startswith(f"{name}: "):
                return min(units, self.measured_tco2e), f"{name}'s units"
        return 0.0, ""


def ranked_warnings(warnings: Iterable[str], stakes: Stakes) -> list[Note]:
    """Return the warnings in a reader's words, with those that bear on the most tonnes first."""
    ranked = sorted(warnings, key=lambda warning: -stakes.of_warning(warning)[0])
    return [for_a_reader(warning, stakes.of_warning(warning)[1]) for warning in ranked]


def for_a_reader(message: str, stake: str = "") -> Note:
    """Return a message with its project-file keys, and the advice that names them, in small print.

    >>> note = for_a_reader("baseline.indicators.soil_carbon: it is constant. Set `seed`.")
    >>> note.text
    'Baseline, indicators, soil carbon: it is constant.'
    >>> note.detail
    'baseline.indicators.soil_carbon. Set `seed`.'
    """
    key, details = _key_pattern(), []
    if about := re.match(rf"({key}): ", message):
        subject = re.sub(r"\[(\d+)\]", lambda index: f" {int(index[1]) + 1}", about[1])
        message = subject.replace(".", ", ").replace("_", " ") + message[about.end(1) :]
        details.append(f"{about[1]}.")
    first, *others = re.split(r"(?<=[^A-Z]\.) (?=[A-Z`])", message)
    details += [sentence for sentence in others if re.search(rf"`|{key}", sentence)]
    plain = " ".join([first, *(sentence for sentence in others if sentence not in details)])
    return Note(_spelled_out(plain), stake, " ".join(details))


def _evidence(evidence: str, standard: str) -> Note:
    named = re.fullmatch(rf"(.*) \(({_key_pattern()}|\w+)\)", evidence, re.DOTALL)
    what, key = named.groups() if named else (evidence, "")
    what = re.sub(r"\b([a-z]+)_([a-z]+)(?= map)", r"\1 \2", what)
    return Note(f"{_spelled_out(what)}.", standard, key)


def _key_pattern() -> str:
    """Return a pattern for a key below the top level, such as `sites.reference`."""
    sections = "|".join(project_schema().model_fields)
    return rf"\b(?:{sections})(?:\.(?!(?:shp|gpkg|kml|geojson|tif|zip)\b)\w+|\[\d+\])+"


def _spelled_out(text: str) -> str:
    """Return a text that starts with a capital, with AGB and the names of keys in plain words."""
    text = re.sub(r"\bAGB\b", "above-ground biomass", text).replace("tCO2e", "tCO₂e")
    text = re.sub(r"`(\w+)`", lambda key: key[1].replace("_", " "), text).replace("`", "")
    is_a_files_name = re.match(r"\S+\.\w", text)
    return text if is_a_files_name else text[:1].upper() + text[1:]


def _amounts(text: str, unit: str) -> list[float]:
    return [float(found.replace(",", "")) for found in re.findall(rf"({NUMBER}) {unit}", text)]


def _all_warnings(document: Json, stocks: Mapping[int, Stock]) -> list[str]:
    of_stocks = (warning for stock in stocks.values() for warning in stock.warnings)
    return list(dict.fromkeys([*document["warnings"], *of_stocks]))


def _of_stock(stock: Stock, parameters: Json) -> Iterator[str]:
    assert stock.sums is not None
    yield (
        "The map's errors in any two pixels have a correlation of "
        f"{parameters['pixel_correlation']:g}. A higher one would widen the uncertainty."
    )
    yield f"Dry biomass is {100 * parameters['carbon_fraction']:g}% carbon in the site's stocks."
    if ratios := dict.fromkeys(f"{band.root_shoot:g}" for band in stock.sums.bands if band.agb_t):
        adds = "add to the" if parameters["propagate_roots"] else "add no"
        yield (
            f"The roots of woody plants weigh {' or '.join(ratios)} times their AGB, and {adds} "
            "uncertainty."
        )
    unmapped = {
        "shrubland": (stock.cover_ha.shrubland, stock.sums.shrubland_agb_t_ha),
        "grassland": (stock.cover_ha.grassland, stock.sums.grassland_agb_t_ha),
    }
    if held := [f"{t_ha:.4g} t/ha on {name}" for name, (ha, t_ha) in unmapped.items() if ha]:
        yield f"Land without trees is not measured. Its AGB is taken as {' and '.join(held)}."
