"""What the heading of a field sheet's column says: its quantity, its unit and its number.

A heading is read as a term, in one of several languages, beside which may stand a unit, a number
and filler words. A survey form's group, as in `trees/dbh_mm`, may come before it.
"""

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

# Each quantity's terms, in lower case, without accents, spaces or filler words.
_TERMS = {
    "plot": "plot parcela parcelle placette placeau petak probeflache sampleplot samplingplot "
    "pltcn unidadmuestreo unidadeamostral",
    "site": "site sitio standort lokasi farm finca fazenda ferme predio propriedade property "
    "estate village",
    "subplot": "subplot subp subparcela sousplacette quadrat subquadrat quadrant cuadrante",
    "stratum": "stratum strata estrato strate",
    "tag": "tag tree arbol arvore arbre baum pohon individual individuo individu ind placa "
    "plaqueta etiqueta etiquette",
    "stem": "stem stemtag fuste tallo tige tronco stamm batang",
    "year": "year yr ano anio annee jahr tahun invyr measyear",
    "date": "date fecha data datum tanggal",
    "census": "census censo visit visita visite campaign campana campanha campagne round survey "
    "inventory inventario inventaire monitoring monitoreo monitoramento medicion medicao "
    "measurement remeasurement occasion period periodo",
    "status": "status dfstatus estatus statut lifestatus vitalstatus livedead alivedead deadalive "
    "deadlive vivomuerto vivomorto vivantmort survivalstatus",
    "condition": "condition cond condicion condicao estado etat state zustand kondisi health "
    "vitality vigor vigour sanidad sanidade situacao situacion fate estadofitosanitario "
    "healthstatus",
    "rainfor_flag": "f1 flag1",
    "alive": "alive live living survived survival surviving vivo viva vivant vivante lebend hidup "
    "sobrevive sobrevivencia supervivencia survie",
    "dead": "dead died death mortality snag standingdead deadstanding muerto muerta morto morta "
    "mort morte mortalidad mortalidade mortalite tot abgestorben mati",
    "planted": "planted",
    "count": "count tally frequency freq frecuencia frequencia cantidad quantidade quantity qty "
    "effectif anzahl jumlah trees arboles arvores arbres individuals individuos",
    "species": "species sp spp spcd especie espece essence baumart jenis taxon binomial latin "
    "scientific cientifico scientifique botanical mnemonic",
    "genus": "genus genero genre gattung",
    "family": "family familia famille familie",
    "group": "group speciesgroup grupo groupe",
    "dbh_cm": "dbh dap dhp bhd d dia diam diameter diametro diametre durchmesser",
    "girth_cm": "girth gbh cbh cap chp cir circ omtrek "
    "perimeter perimetro perimetre umfang keliling lilit",
    "collar_cm": "collar rcd rootcollar collardiameter rootcollardiameter basaldiameter "
    "diameterbase diametrobasal dac drc diametrocuello diametrocolo diametrecollet",
    "height_m": "height h ht hgt altura hauteur hohe hoehe tinggi",
    "wood_density": "wooddensity wd wsg specificgravity woodspecificgravity basicdensity "
    "densidadmadera densidadbasica densidademadeira densidadebasica densitebois holzdichte",
    "plot_m2": "plot plotarea plotsize areaplot areaparcela parcelaarea tamanoparcela "
    "tamanhoparcela superficieparcela surfaceplacette surfaceparcelle luasplot",
    "radius_m": "radius plotradius radio raio rayon radioparcela raioparcela rayonplacette",
    "stratum_ha": "stratum stratumarea strataarea areaestrato estratoarea surfacestrate",
    "agb_t_ha": "agb agbd abovegroundbiomass biomasaaerea biomassaaerea biomasseaerienne",
    "volume_m3_ha": "volume vol volumen",
    "volume_m3": "volume vol volumen",
}
TERMS = {quantity: frozenset(terms.split()) for quantity, terms in _TERMS.items()}

FILLERS = frozenset(
    "id no nr n num nro number numero nummer code cod cd codigo name nombre nome nom of the at in "
    "en em de del da do du la el a o or is was nd rd th total tot totale measured".split()
)
TREE_WORDS = (TERMS["tag"] | TERMS["stem"] | {"trees", "trunk", "plant", "planta"}) - {"tag"}
ORDINALS = {"first": "1", "main": "1", "second": "2", "third": "3", "fourth": "4", "fifth": "5"}

# A heading with one of these words is about something else than the tree as it stands today.
OTHER_SUBJECTS = frozenset(
    "crown canopy copa houppier krone bole branch branches top bark base basal collar stump root "
    "commercial comercial merchantable pom hom previous prev prior last old anterior initial "
    "min max mean avg shrub shrubs grass litter soil wood deadwood planting planted plantation "
    "plantacion plantio siembra sowing germination birth edit edited modified updated "
    "recruit recruitment next".split()
)
# These say how high on the stem a diameter was taken, and so are no height, unit or number.
BREAST_HEIGHT = re.compile(
    r"breast ?height|altura (del?|do) (pecho|peito)|hauteur de poitrine|brusthohen?|"
    r"(?<!\d)(1 (30?|37|4)( ?m)?|130( ?cm)?|4 5 ?ft)\b"
)
CIRCUMFERENCE = re.compile(
    r"\bcirc(?:[uo][mn](?:f\w*)?)\b|\bc(?= 1 ?30?\b)"
)  # however spelled, and C130


def _units(**sizes: float) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split("_")}


_CM = _units(
    mm_millimetres_millimeters_milimetros=0.1,
    cm_cms_centimetres_centimeters_centimetros=1,
    dm=10,
    m_metres_meters_metros_meter=100,
    in_inch_inches_pulgadas_pulg=2.54,
    ft_feet_foot_pies=30.48,
)
_M = {unit: cm / 100 for unit, cm in _CM.items()}
_M2 = _units(m2_sqm=1, ha_hectares_hectareas=1e4, ac_acre_acres=4046.8564224, ft2_sqft=0.09290304)

# How much of each quantity's own unit one of another unit is.
UNITS = {
    "dbh_cm": _CM,
    "girth_cm": _CM,
    "collar_cm": _CM,
    "height_m": _M,
    "radius_m": _M,
    "plot_m2": _M2,
    "stratum_ha": {unit: m2 / 1e4 for unit, m2 in _M2.items()} | {"km2": 100},
    "wood_density": _units(gcm3_gcc_tm3_kgdm3=1, kgm3=0.001, lbft3=0.016018463),
    "agb_t_ha": _units(tha_mgha_tha1_mgha1_tperha_tonnesha=1, kgha=0.001, kgm2=10, gm2=0.01),
    "volume_m3_ha": _units(m3ha_m3ha1_m3perha=1, ft3ac_ft3acre=0.069972452),
    "volume_m3": _units(m3=1, dm3=0.001, ft3_cuft=0.028316847),
}
# A girth is read as a diameter, and a plot's radius as its area.
READ_AS = {"girth_cm": "dbh_cm", "radius_m": "plot_m2"}
NUMBERED = ("dbh_cm", "girth_cm", "height_m")
MOST_STEMS = 50


@dataclass(frozen=True)
class Meaning:
    """What a heading says. `number` is that of a stem, and `year` that of a census."""

    quantity: str
    unit: str | None = None
    number: int | None = None
    year: int | None = None

    @property
    def column(self) -> str:
        """Our name for the column that this is read as."""
        return READ_AS.get(self.quantity, self.quantity)

    @property
    def lacks_unit(self) -> bool:
        """Whether the unit is open. A wood density in any other unit than ours is out of range."""
        return self.unit is None and self.quantity in UNITS and self.quantity != "wood_density"

    def convert(self, number: float) -> float:
        """Return a cell's number as our quantity, in our unit.

        >>> round(Meaning("girth_cm", "mm").convert(314.16), 2)
        10.0
        """
        number *= UNITS[self.quantity][self.unit] if self.unit else 1
        if self.quantity == "radius_m":
            return math.pi * number * abs(number)
        return number / math.pi if self.quantity == "girth_cm" else number


@lru_cache(maxsize=2**16)
def words_of(text: str) -> tuple[str, ...]:
    """Return the words and numbers of a text, in lower case and without accents.

    >>> words_of("Diámetro2 (cm)"), words_of("TreeID")
    (('diametro', '2', 'cm'), ('tree', 'id'))
    """
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
    )
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{3})", " ", letters)
    return tuple(re.findall(r"[^\W\d_]+|[0-9]+", spaced.casefold()))


@lru_cache(maxsize=2**12)
def meaning_of(heading: str) -> Meaning | None:
    """Return what a heading says, or None unless every word of it is understood.

    >>> meaning_of("grupo_arboles/CAP 2 (mm)")
    Meaning(quantity='girth_cm', unit='mm', number=2, year=None)
    >>> meaning_of("crown-diameter (m)") is None
    True
    """
    if heading.startswith("_") or len(heading) > 200:  # KoboToolbox's own, such as _status
        return None
    starts = [0, *(mark.end() for mark in re.finditer(r"[/:.>-]", heading))]
    for start in starts:
        if OTHER_SUBJECTS.intersection(words_of(heading[:start])):
            break
        if meaning := _whole_meaning(_heading_words(heading[start:])):
            return meaning
    words = set(words_of(heading))
    if words & (TERMS["date"] - {"data"}) or (words & TERMS["year"] and words & TERMS["census"]):
        return None if words & (OTHER_SUBJECTS | TERMS["dead"]) else Meaning("date")
    return None


def mentions(heading: str, *quantities: str) -> bool:
    """Tell whether any word of a heading is a term for one of the quantities."""
    words = set(_heading_words(heading))
    return any(words & TERMS[quantity] for quantity in quantities)


def as_headed(meaning: Meaning, heading: str) -> Meaning:
    """Return a mapped column's meaning, with any girth or unit that its own heading states.

    >>> as_headed(Meaning("dbh_cm", "cm"), "tape girth in mm, crew B")
    Meaning(quantity='girth_cm', unit='mm', number=None, year=None)
    """
    for stated, read_as in READ_AS.items():
        if meaning.quantity == read_as and mentions(heading, stated):
            meaning = replace(meaning, quantity=stated, unit=stated.rpartition("_")[2])
    words = [meaning.quantity, *_heading_words(heading)]
    units = (unit for unit, _ in _unit_choices(words) if unit in UNITS.get(meaning.quantity, ()))
    return replace(meaning, unit=next(units, meaning.unit))


def _heading_words(heading: str) -> list[str]:
    text = BREAST_HEIGHT.sub(" ", CIRCUMFERENCE.sub("circ", " ".join(words_of(heading))))
    return [part for word in text.split() for part in _unglued(ORDINALS.get(word, word))]


def _unglued(word: str) -> list[str]:
    """Return the parts of a word such as plotid, dbhmm or isdead."""
    if not any(word in terms for terms in TERMS.values()):
        for at in range(2, len(word) - 1):
            head, tail = word[:at], word[at:]
            if any(
                (len(head) > 2 and head in terms and tail in (*FILLERS, "mm", "cm"))
                or (len(tail) > 2 and tail in terms and head in ("id", "is", "tree", "total"))
                for terms in TERMS.values()
            ):
                return [head, tail]
    return [word]


def _unit_choices(words: list[str]) -> Iterator[tuple[str | None, list[str]]]:
    """Yield each run of words that could be the unit, last first, with the words that are left."""
    for end in range(len(words), 1, -1):
        for start in range(max(1, end - 4), end):
            unit, after = "".join(words[start:end]), words[end:]
            if unit != "in" or all(len(w) < 3 and w.isdigit() for w in after):  # not "dbh in 2023"
                yield unit, words[:start] + after
    yield None, words


def _whole_meaning(words: list[str]) -> Meaning | None:
    for unit, rest in _unit_choices(words):
        quantities = [name for name in TERMS if unit is None or unit in UNITS.get(name, ())]
        for term, number in _term_choices(rest):
            quantity = next((name for name in quantities if term in TERMS[name]), None)
            if quantity and number is None:
                return Meaning(quantity, unit)
            if quantity and number in range(1900, 2201) and quantity not in ("plot", "site"):
                return Meaning(quantity, unit, year=number)
            if quantity in NUMBERED and number in range(MOST_STEMS + 1):
                return Meaning(quantity, unit, number)
    return None


def _term_choices(words: list[str]) -> Iterator[tuple[str, int | None]]:
    """Yield the terms that the words could spell, each with the number that stands beside it."""
    plain = [word for word in words if word not in FILLERS] or words[:1]
    yield "".join(plain), None
    numbers = [int(word) for word in plain if word.isdigit()]
    letters = [word for word in plain if not word.isdigit()]
    if len(numbers) <= 1:
        about_a_tree = [word for word in letters if word not in TREE_WORDS] or letters[-1:]
        for term in (letters, dict.fromkeys(about_a_tree)):
            yield "".join(term), min(numbers, default=None)
        if len(about_a_tree) == 2 and len({_quantity(word) for word in about_a_tree}) == 1:
            yield about_a_tree[0], min(numbers, default=None)  # as in "Diameter (DBH)"


def _quantity(word: str) -> str:
    return next((name for name, terms in TERMS.items() if word in terms), word)
