"""Which column of a field sheet holds what, and in which unit.

The user's `columns` come first, then our own names, and then any heading whose meaning is plain.
Where a quantity has several columns, our names for them are numbered: `dbh_cm`, `dbh_cm 2`.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from ers_pipeline.errors import InputError, suggest
from ers_pipeline.fieldwork.headings import (
    READ_AS,
    TERMS,
    UNITS,
    Meaning,
    as_headed,
    meaning_of,
    mentions,
    words_of,
)
from ers_pipeline.io.table import (
    Range,
    RawTable,
    Table,
    TableFile,
    heading_key,
    listed,
    read_raw_table,
)

NUMBERS = {
    "agb_t_ha": Range(0, 2000, "t/ha"),
    "volume_m3_ha": Range(0, 5000, "m3/ha"),
    "dbh_cm": Range(0.1, 1000, "cm"),
    "collar_cm": Range(0.01, 1000, "cm"),
    "height_m": Range(0.1, 130, "m"),
    "wood_density": Range(0.05, 1.5, "g/cm3"),
    "volume_m3": Range(0, 1500, "m3"),
    "plot_m2": Range(1, 1e6, "m2"),
    "stratum_ha": Range(1e-4, 1e9, "ha"),
    "planted": Range(1, 1e6, "trees"),
    "alive": Range(0, 1e6, "trees"),
    "count": Range(0, 1e6, "trees"),
    "year": Range(1900, 2200),
}
MEASURES = ("agb_t_ha", "volume_m3_ha", "dbh_cm", "volume_m3", "collar_cm")
DIAMETERS = ("dbh_cm", "collar_cm")
TAXA = ("species", "genus", "family", "group")
LIFE = ("status", "condition", "rainfor_flag", "alive", "dead")
MAY_REPEAT = (*LIFE, "site", "subplot", "tag", "stem", "date", "census")
CARBON = re.compile(r"\b(carbono?e?|co 2|tco 2|tc|mgc|agc|c)\b")

MAPPED, OUR_NAME, RECOGNISED = range(3)  # how a column was found, from the surest way on


@dataclass(frozen=True)
class _Column:
    position: int
    heading: str
    meaning: Meaning
    rank: int


def read_columns(
    file: TableFile,
    unwanted: Collection[str] = (),
    ignore: Collection[str] = (),
    year: int | None = None,
    also: Collection[str] = (),
) -> Table:
    """Read a field sheet, with each column that is understood under our name and in our unit.

    `unwanted` quantities stay unread. The headings in `ignore` are dropped, and so are those that
    name another `year`. `also` names further columns of numbers, which are taken as they are.
    """
    stated = {name: _stated_meaning(name, also) for name in file.columns}
    raw = read_raw_table(file, partial(_header_score, mapped=file.columns.values()))
    raw = _without(raw, ignore, keep=file.columns.values())
    mapped = [_mapped(raw, name, stated[name]) for name in file.columns]
    others = [
        column
        for column in _recognised(raw, year, also)
        if column.position not in {own.position for own in mapped}
        and column.meaning.quantity not in unwanted
    ]
    chosen = _choose(raw, [*mapped, *others])
    positions = {name: column.position for name, column in chosen.items()}
    table = raw.select(positions, [name for name in chosen if name.split()[0] in (*NUMBERS, *also)])
    return replace(
        table,
        unread=tuple(h for h in table.unread if h and raw.distinct(raw.headings.index(h))),
        conversions={
            n: c.meaning.convert for n, c in chosen.items() if c.meaning.quantity in UNITS
        },
    ).noting(*_readings(chosen))


def columns_of(table: Table, *quantities: str) -> list[str]:
    """Return our names for all of a table's columns of these quantities."""
    return [name for name in table.headings if name.split()[0] in quantities]


def is_mapped(table: Table, file: TableFile, column: str) -> bool:
    """Tell whether the user has said, with `columns`, what a column is."""
    return heading_key(table.headings[column]) in map(heading_key, file.columns.values())


def numbers(table: Table, column: str, may_be_blank: bool = False) -> list[float]:
    """Return a column's numbers, and refuse any that its quantity cannot have."""
    return table.numbers(column, NUMBERS[column.split()[0]], may_be_blank)


def mapping(name: str, heading: str) -> str:
    """Return the setting that maps a column, as a message offers it."""
    return f"`columns: {{{name}: {heading}}}`"


def unit_advice(table: Table, column: str) -> str:
    """Return a sentence on an unread column that would be ours if it stated a unit, or nothing."""
    found = [
        (heading, meaning)
        for heading in table.unread
        if (meaning := meaning_of(heading)) and meaning.column == column
    ]
    if not found:
        return ""
    heading, meaning = found[-1] if column == "dbh_cm" and "D4" in table.unread else found[0]
    if meaning.year:
        return f" Column {heading} is of one year: choose it with `year`, or map it with `columns`."
    stem = meaning.quantity.rpartition("_")[0]
    other = {"dbh": "mm", "girth": "mm", "height": "ft", "plot": "ha"}.get(stem)
    otherwise = f", or {mapping(f'{stem}_{other}', heading)} if it is in {other}" if other else ""
    return (
        f" Column {heading} states no unit: give {mapping(meaning.quantity, heading)}{otherwise}."
    )


def _stated_meaning(name: str, also: Collection[str]) -> Meaning:
    """Return the meaning of one of the names in `columns`, such as dbh_cm or girth2_mm."""
    meaning = Meaning(name) if name in also else meaning_of(name)
    if meaning is None or meaning.lacks_unit:
        known = [*TERMS, *also]
        raise InputError(f"{name} is no column that is read here. {suggest(name, known)}")
    return meaning


def _header_score(headings: Sequence[str], mapped: Collection[str]) -> float:
    """Return how much a row looks like the header. A site or a date also stands in titles."""
    sure = {*map(heading_key, mapped), *NUMBERS, "plot", "stratum", "status"}
    found = {m.column for h in headings if heading_key(h) not in sure and (m := meaning_of(h))}
    main = found & {"plot", *UNITS}
    return len(sure.intersection(map(heading_key, headings))) + 0.4 * len(main) + 0.01 * len(found)


def _without(raw: RawTable, ignore: Collection[str], keep: Collection[str]) -> RawTable:
    """Return the table with no heading over the ignored columns. One that it lacks is no error."""
    keys = set(map(heading_key, ignore))
    exact = set(ignore) & set(raw.headings)  # so that `_status` does not take `status` with it
    keys -= set(map(heading_key, exact))
    if both := [heading for heading in keep if heading in exact or heading_key(heading) in keys]:
        raise InputError(f"column {both[0]} is in both `columns` and `ignore`. Keep it in one.")
    headings = ["" if h in exact or heading_key(h) in keys else h for h in raw.headings]
    return replace(raw, headings=headings)


def _mapped(raw: RawTable, name: str, meaning: Meaning) -> _Column:
    """Return a column that the user named. Under our own name, its heading's unit still holds."""
    position = raw.position(raw.file.columns[name], is_required=True) or 0
    heading = raw.headings[position]
    if name == "agb_t_ha" and CARBON.search(" ".join(words_of(heading))):
        raise InputError(
            f"{raw.name}: column {heading} seems to hold carbon, and agb_t_ha is dry matter. "
            f"Convert it, or give {mapping('agb_mg_ha', heading)} if it is dry matter."
        )
    own = meaning_of(heading) or meaning
    if own.column == meaning.column and (name == meaning.column or meaning.number):
        if meaning.column == "dbh_cm" == name and all(
            mentions(heading, quantity) for quantity in ("dbh_cm", "girth_cm")
        ):
            raise InputError(
                f"{raw.name}: column {heading} could be a diameter or a girth. Say which with "
                f"{mapping('diameter_cm', heading)} or {mapping('girth_cm', heading)}."
            )
        meaning = as_headed(meaning, heading)
    senses = [kind for kind in ("alive", "dead") if mentions(heading, kind)]
    if name == "status" and len(senses) == 1:  # so that yes and no can be read
        meaning = Meaning(senses[0])
    elif name == "status" and own.quantity == "rainfor_flag":
        meaning = own
    return _Column(position, heading, meaning, MAPPED)


def _recognised(raw: RawTable, year: int | None, also: Collection[str]) -> Iterator[_Column]:
    """Yield the columns whose headings have a meaning. An empty column needs our own name."""
    for position, heading in enumerate(raw.headings):
        key = heading_key(heading)
        meaning = Meaning(key) if key in also else meaning_of(heading)
        if meaning is None or meaning.year not in (None, year):
            continue
        is_ours = key == meaning.column
        if meaning.quantity == "year" and not is_ours:
            meaning = Meaning("date")  # which, unlike `year`, lets a census run over New Year
        if meaning.quantity == "count":  # It could also be the plot's total: only the user knows.
            continue
        if (is_ours and key in NUMBERS) or raw.distinct(position):
            yield _Column(position, heading, meaning, OUR_NAME if is_ours else RECOGNISED)


def _choose(raw: RawTable, found: list[_Column]) -> dict[str, _Column]:
    """Return the columns to read, by our names."""
    by_name: dict[str, list[_Column]] = {}
    for column in sorted(found, key=lambda column: column.rank):
        number = column.meaning.number
        suffix = "" if number in (None, 1) else f" {number}"
        by_name.setdefault(column.meaning.column + suffix, []).append(column)
    chosen: dict[str, _Column] = {}
    for name, rivals in sorted(by_name.items(), key=lambda item: (len(item[0]), item[0])):
        if name in MAY_REPEAT:
            kept = [c for c in rivals if c.rank == MAPPED or rivals[0].rank != MAPPED]
            chosen |= {f"{name} {at}".removesuffix(" 1"): c for at, c in enumerate(kept, 1)}
        elif column_ := _best(raw, name, [_as_stem(name, c, chosen) for c in rivals]):
            chosen[name] = column_
    for name in _lesser_measures(chosen):
        del chosen[name]
    return dict(sorted(chosen.items(), key=lambda item: item[1].position))


def _lesser_measures(chosen: Mapping[str, _Column]) -> list[str]:
    """Return the measures that were merely recognised, where there is a surer one or a diameter."""
    ranks = {name: chosen[name].rank for name in MEASURES if name in chosen}
    sure = {name for name, rank in ranks.items() if rank != RECOGNISED}
    kept = sure or ranks.keys() & DIAMETERS or ranks.keys()
    if not set(kept).isdisjoint(DIAMETERS):
        kept = {*kept, *DIAMETERS}
    return [name for name in chosen if name.split()[0] in ranks.keys() - kept]


def _as_stem(name: str, column: _Column, chosen: Mapping[str, _Column]) -> _Column | None:
    """Return a column, which as a further stem takes the first stem's unit if it states none.

    It is None if the columns are not numbered as stems are: with a gap, or not from the first.
    """
    base, _, number = name.partition(" ")
    if not number or column.rank == MAPPED:
        return column
    first = chosen.get(base)
    own = first and meaning_of(first.heading)
    if first is None or (own and (own.number or 1) > 1):  # as when ForestPlots' D4 is mapped
        return None
    if number != "2" and f"{base} {int(number) - 1}" not in chosen:
        return None
    if column.meaning.unit:
        return column
    is_alike = own and own.quantity == column.meaning.quantity
    quantity = first.meaning.quantity if is_alike else column.meaning.quantity
    return replace(column, meaning=Meaning(quantity, first.meaning.unit, int(number)))


def _best(raw: RawTable, name: str, rivals: list[_Column | None]) -> _Column | None:
    """Return the surest of the columns that could be ours, and refuse a tie that matters."""
    usable = [column for column in rivals if column and not column.meaning.lacks_unit]
    tied = [column for column in usable if column.rank == usable[0].rank]
    if len(tied) < 2 or name in TAXA:
        return tied[0] if tied else None
    if tied[0].rank == OUR_NAME:
        raise InputError(f"{raw.name} has several columns named {name}. Keep one.")
    if name in ("plot", "stratum"):  # A code and a name for the same plots are no rivals.
        together = {tuple(cells[c.position] for c in tied) for cells in raw.rows.values()}
        if all(len(raw.distinct(column.position)) == len(together) for column in tied):
            return tied[0]
    ours = re.sub(r"(_\w+) (\d+)", r"\2\1", name)  # dbh_cm 2 is mapped as dbh2_cm
    raise InputError(
        f"{raw.name}: the columns {listed(c.heading for c in tied)} could each be {ours}. "
        f"Choose one, as in {mapping(ours, tied[0].heading)}. If they are "
        "different trees, give each tree a row."
    )


def _readings(chosen: Mapping[str, _Column]) -> Iterator[str]:
    """Yield a sentence for each column that is converted, and one for those found by meaning."""
    renamed = []
    for name, column in chosen.items():
        meaning, ours = column.meaning, name.split()[0]
        if meaning.quantity in READ_AS:
            kind = meaning.quantity.partition("_")[0]
            how = "divided by pi" if kind == "girth" else "turned into the area of a circle"
            yield f"column {column.heading} is read as a {kind} in {meaning.unit}, and {how}."
        elif meaning.unit and meaning.convert(1) != 1:
            unit = NUMBERS[ours].unit
            yield f"column {column.heading} is read in {meaning.unit}, and converted to {unit}."
        elif column.rank == RECOGNISED and name in (*UNITS, "plot"):
            renamed.append(f"{column.heading} as {ours}")
    if renamed:
        yield f"these columns are read by their meaning: {', '.join(renamed)}."
