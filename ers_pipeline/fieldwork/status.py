"""Which trees are alive, by any column that says so and in the words that crews use."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

from ers_pipeline.errors import InputError
from ers_pipeline.fieldwork.columns import LIFE, columns_of
from ers_pipeline.fieldwork.headings import TERMS, words_of
from ers_pipeline.io.table import Table, listed

# A missing tree counts as dead. `empty` marks a row with no tree, such as that of an empty plot.
Status = Literal["alive", "dead", "missing", "empty"]
ANY_OTHER_CODE = "*"

DEAD_WORDS = (TERMS["dead"] - {"mortality", "tot"}) | set(
    "stump felled harvested deceased killed seco seca tocon toco souche totholz".split()
)
_PHRASES = {
    "alive": "alive live living survived vivo viva vivant vivante lebend lebt hidup recruit "
    "resprout resprouted healthy good fair poor damaged diseased stressed sano sana bueno buena "
    "regular malo enfermo sadia sadio saudavel boa bom ruim doente sain bon malade gesund sehat",
    "dead": " ".join(DEAD_WORDS) + " missing gone lost removed cut notfound notalive stemdead "
    "loststem fallendead deadfallen muertoenpie muertaenpie mortaempe mortoempe mortsurpied tot "
    "ausente faltante desaparecido cortado cortada falha manquant disparu fehlt hilang",
    "empty": "empty notree notrees prior vacia vacio vazia vazio vide leer kosong sinarboles",
}
WORDS = {word: status for status, words in _PHRASES.items() for word in words.split()}
YES = "1 true t yes y x si s sim oui o ja j ya verdadero verdadeiro vrai wahr".split()
NO = "0 false f no n nao non nein tidak falso faux falsch".split()

# Letters are read only if all of a column's come from one of these sets.
LETTERS = (
    {"a": "alive", "d": "dead", "m": "dead", "g": "dead", "p": "empty"},  # ForestGEO
    {"l": "alive", "d": "dead"},
    {"v": "alive", "m": "dead"},
)


def with_status(table: Table, codes: Mapping[str, Status]) -> Table:
    """Return the table with one column `status`, which holds alive, dead or empty.

    `codes` are the user's own. A tree that any column calls dead is dead.
    """
    by_column = {}
    for column in columns_of(table, *LIFE):
        if statuses := _read_column(table, column, codes):
            by_column[column] = statuses
        else:
            table = table.without(column)
    if not by_column:
        if codes:
            raise InputError(
                f"{table.name} has no column status for the codes in `status`. Name it with "
                "`columns: {status: HEADING}`."
            )
        return table
    order = ("dead", "empty", "alive")
    statuses = [min(row, key=order.index) for row in zip(*by_column.values(), strict=True)]
    notes = [
        f"column {table.headings[column]} is read as life status: "
        f"{own.count('dead'):,} of {len(own):,} rows are dead or missing, and add no biomass."
        for column, own in by_column.items()
        if column != "status"
        or {text.lower() for text in table.texts(column)} - {*order, "missing"}
    ]
    headings = {"status": table.headings[next(iter(by_column))]} | table.headings
    return replace(table, headings=headings).with_cells("status", statuses).noting(*notes)


def statuses(table: Table) -> list[str]:
    """Return each row's status, from a table that has been through `with_status`."""
    return table.texts("status") if "status" in table else ["alive"] * len(table.rows)


def status_of_word(text: str) -> str | None:
    """Return the status that a cell spells out, if it does.

    >>> status_of_word("Muerto en pie"), status_of_word("2 - Dead"), status_of_word("dead branch")
    ('dead', 'dead', None)
    """
    words = [word for word in words_of(text) if not word.isdigit()]
    return WORDS.get("".join(words)) or WORDS.get("".join(w for w in words if w != "tree"))


def _read_column(table: Table, column: str, codes: Mapping[str, Status]) -> list[str] | None:
    """Return each row's status by one column. None is for a `condition` that says nothing of it."""
    kind, texts = column.split()[0], table.texts(column)
    own = {code.casefold(): status.replace("missing", "dead") for code, status in codes.items()}
    is_flag = kind in ("alive", "dead")
    if kind != "status" and "status" in table:
        own = {}  # The user's codes are those of the column status.
    known = _known_codes(kind, set(texts))
    meanings = {text: own.get(text.casefold()) or known.get(text) for text in set(texts)}
    if kind == "condition" and "dead" not in meanings.values() and not own:
        return None
    if ANY_OTHER_CODE in own:
        meanings = {text: status or own[ANY_OTHER_CODE] for text, status in meanings.items()}
    marks_only_the_dead = {status for text, status in meanings.items() if text} <= {"dead", "empty"}
    if "" in meanings and marks_only_the_dead and (kind != "alive" or len(meanings) > 1):
        meanings[""] = meanings[""] or "alive"
    if unknown := [text for text in texts if meanings[text] is None]:
        first, heading = unknown[0], table.headings[column]
        cause = f"{listed(filter(None, unknown))} is not known" if first else "the value is missing"
        counts = " If its rows count trees, add a column planted." if is_flag else ""
        raise InputError(
            f"{table.place(texts.index(first), column)}: {cause}. Say whether it means alive, "
            f"dead, missing or empty, as in `status: {{{first or ANY_OTHER_CODE}: alive}}`, or "
            f"leave the column out with `ignore: {heading}`.{counts}"
        )
    return [meanings[text] or "" for text in texts]


def _known_codes(kind: str, texts: set[str]) -> dict[str, str | None]:
    """Return the status that each text plainly means in a column of this kind."""
    plain = {text: "".join(words_of(text)) for text in texts if text}
    if kind == "rainfor_flag":  # ForestPlots: 0 is dead, and letters describe a living tree.
        return {
            t: "dead" if t == "0" else "alive" if p.isalpha() else None for t, p in plain.items()
        }
    codes: Mapping[str, str] = {}
    if kind in ("alive", "dead"):
        opposite = "dead" if kind == "alive" else "alive"
        codes = dict.fromkeys(YES, kind) | dict.fromkeys(NO, opposite)
        plain = {text: "" if text.startswith("-") else code for text, code in plain.items()}
    if letters := {code for code in plain.values() if not status_of_word(code)} - codes.keys():
        codes = next((known for known in LETTERS if letters <= known.keys()), codes)
    return {text: codes.get(code) or status_of_word(text) for text, code in plain.items()}
