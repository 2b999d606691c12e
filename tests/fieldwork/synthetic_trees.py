"""A synthetic field sheet of four plots with eight trees each, and its mean by plain arithmetic."""

import random

_random = random.Random(1)
TREES = [
    {"plot": plot, "tree": tree, "dbh_cm": dbh_cm, "height_m": round(2 * dbh_cm**0.6 + tree / 4, 1)}
    for plot in range(1, 5)
    for tree in range(1, 9)
    for dbh_cm in [round(_random.uniform(6, 25), 1)]
]
UNTAGGED = [{name: row[name] for name in ("plot", "dbh_cm", "height_m")} for row in TREES]


def chave_kg(row, density=0.6):
    return 0.0673 * (density * row["dbh_cm"] ** 2 * row["height_m"]) ** 0.976


def mean_of(rows, kg=chave_kg, plots=4):
    """Returns the mean t/ha of plots of 400 m2."""
    return sum(map(kg, rows)) / 1000 / 0.04 / plots


def renamed(rows, name, heading, factor=None):
    return [
        {
            heading if key == name else key: cell * factor if key == name and factor else cell
            for key, cell in row.items()
        }
        for row in rows
    ]


def grown(rows):
    return [row | {"dbh_cm": round(row["dbh_cm"] + 2, 1)} for row in rows]


def marked(rows, heading, cell):
    return [row | {heading: cell} for row in rows]
