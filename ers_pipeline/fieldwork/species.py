"""The names of trees, and their wood densities from a table of species."""

import math
import re
import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache

from ers_pipeline.errors import InputError
from ers_pipeline.fieldwork.columns import TAXA, numbers, read_columns
from ers_pipeline.fieldwork.headings import TERMS
from ers_pipeline.io.table import Table, TableFile

UNIDENTIFIED = ("sp", "spp", "indet", "unknown", "unidentified")


@dataclass(frozen=True)
class Taxon:
    """A tree's names, in lower case. Each is empty where it is not known."""

    species: str
    genus: str
    family: str
    group: str

    @classmethod
    def of(cls, species: str, genus: str = "", family: str = "", group: str = "") -> "Taxon":
        """Return the names in a row, whose species may be a binomial, an epithet or a code.

        >>> Taxon.of("Inga  edulis") == Taxon.of("edulis", genus="Inga")
        True
        >>> Taxon.of("Inga sp.")
        Taxon(species='', genus='inga', family='', group='')
        """
        words, genus = plain_name(species).split(), plain_name(genus)
        if genus and words[:1] != [genus]:
            words = [genus, *words[words[:1] == [genus[0]] :]]  # also of "I. edulis"
        if not genus and words and len(words[0]) > 1 and words[0] not in UNIDENTIFIED:
            genus = words[0]
        if not species or any(word.rstrip("0123456789") in UNIDENTIFIED for word in words[:2]):
            words = []
        return cls(" ".join(words), genus, plain_name(family), plain_name(group))

    @property
    def binomial(self) -> str:
        """The species without its author or variety. A hybrid keeps its whole name."""
        words = self.species.split()
        return self.species if "x" in words else " ".join(words[:2])

    def __str__(self) -> str:
        return (self.species or self.genus or self.family or self.group).capitalize() or "no name"


def plain_name(name: str) -> str:
    """Return a name in the form in which names are compared."""
    return " ".join(re.sub(r"[._]", " ", name.casefold().replace("\u00d7", " x ")).split())


def taxa_of(table: Table) -> list[Taxon]:
    """Return the names in each row of a table."""
    of = cache(Taxon.of)
    return [of(*names) for names in zip(*map(table.texts, TAXA), strict=True)]


@dataclass(frozen=True)
class WoodDensities:
    """Mean wood densities in g/cm³, by rank and name, and the family of each genus."""

    means: Mapping[tuple[str, str], float]
    families: Mapping[str, str]
    warnings: tuple[str, ...]

    @classmethod
    def read(cls, file: TableFile) -> "WoodDensities":
        """Read a table of species. A genus has the mean of its species, and a family that of its
        genera, unless a row gives its own."""
        table = read_columns(file, unwanted=TERMS.keys() - {*TAXA, "wood_density"})
        if "wood_density" not in table or not any(rank in table for rank in TAXA[:3]):
            raise InputError(
                f"{table.name} needs a column wood_density, and one of species, genus and family. "
                "Rename them, or map them as in `{path: FILE, columns: {wood_density: HEADING}}`."
            )
        rows = zip(taxa_of(table), numbers(table, "wood_density", may_be_blank=True), strict=True)
        known = [(taxon, density) for taxon, density in rows if not math.isnan(density)]
        families = {taxon.genus: taxon.family for taxon, _ in known if taxon.genus and taxon.family}
        species = _means((taxon.binomial, value) for taxon, value in known if taxon.species)
        genus_of = {taxon.binomial: taxon.genus for taxon, _ in known}
        genera = _means((genus_of[name], value) for name, value in species.items())
        genera |= _means((t.genus, value) for t, value in known if t.species in ("", t.genus))
        by_family = _means((families.get(name, ""), value) for name, value in genera.items())
        by_family |= _means((t.family, value) for t, value in known if not (t.species or t.genus))
        species |= _means((t.species, value) for t, value in known if t.species != t.binomial)
        ranks = {"species": species, "genus": genera, "family": by_family}
        means = {(rank, name): mean for rank, own in ranks.items() for name, mean in own.items()}
        return cls(means, families, table.warnings)

    def find(self, taxon: Taxon) -> tuple[float, str]:
        """Return a tree's wood density and the rank that gave it, or NaN and no rank."""
        for rank, name in (
            ("species", taxon.species),
            ("species", taxon.binomial),
            ("genus", taxon.genus),
            ("family", taxon.family or self.families.get(taxon.genus, "")),
        ):
            if (rank, name) in self.means:
                return self.means[rank, name], rank
        return math.nan, ""


def _means(pairs: Iterable[tuple[str, float]]) -> dict[str, float]:
    by_name = defaultdict(list)
    for name, value in pairs:
        by_name[name].append(value)
    return {name: statistics.fmean(values) for name, values in by_name.items() if name}
