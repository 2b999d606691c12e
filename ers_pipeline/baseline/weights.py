"""Tilting the control plots' weights, so that their indicators' means come back to the site's.

Matching on context prefers plots that are near, at some cost to their likeness in the named
indicators. A penalised form of entropy balancing restores most of it.
"""

import numpy as np

from ers_pipeline.array_types import Floats, Integers

PENALTIES = (0.1, 0.2, 0.4, 0.8, 1.6, 3.2)
LEAST_EFFECTIVE_SHARE = 0.5


def tilted(
    picks: Integers, cluster: Integers, plot: Integers, differences: Floats, cluster_ha: Floats
) -> Floats:
    """Return each entry's picks times exp(theta . z), scaled to keep each cluster's total.

    `differences` holds z: a row for each entry, with its standardised indicators less the site's
    means. The lightest penalty on theta is used that keeps half of the effective plots. If none
    does, the weights are the picks.
    """
    used, member = np.unique(cluster, return_inverse=True)
    area_share = cluster_ha[used - 1] / cluster_ha[used - 1].sum()
    total_picks = np.bincount(member, picks)[member]

    def effective(within_cluster: Floats) -> float:
        return effective_plots(plot, area_share[member] * within_cluster)

    enough = LEAST_EFFECTIVE_SHARE * effective(picks / total_picks)
    for penalty in PENALTIES if differences.size else ():
        within_cluster = _balanced(picks, member, differences, area_share, penalty)
        if effective(within_cluster) >= enough:
            return np.asarray(within_cluster * total_picks)
    return picks.astype(np.float64)


def effective_plots(plot: Integers, weight: Floats) -> float:
    """Return the number of equally weighted plots that would be as precise (Kish's sample size).

    >>> effective_plots(np.array([0, 1, 1]), np.array([2.0, 1.0, 1.0]))
    2.0
    """
    by_plot = np.bincount(plot, weight)
    return float(by_plot.sum() ** 2 / (by_plot**2).sum())


def _balanced(
    picks: Integers, member: Integers, differences: Floats, area_share: Floats, penalty: float
) -> Floats:
    """Return each entry's share of its cluster at the theta that minimises the penalised loss."""
    from scipy.optimize import minimize  # It is slow to import.

    def shares(theta: Floats) -> tuple[Floats, Floats]:
        """Return the shares, and each cluster's log of the sum of picks times exp(theta . z)."""
        exponent, highest = differences @ theta, np.full(len(area_share), -np.inf)
        np.maximum.at(highest, member, exponent)
        weight = picks * np.exp(exponent - highest[member])
        total = np.bincount(member, weight)
        return weight / total[member], highest + np.log(total)

    def loss_and_gradient(theta: Floats) -> tuple[float, Floats]:
        share, log_total = shares(theta)
        imbalance = (area_share[member] * share) @ differences
        loss = area_share @ log_total + penalty * theta @ theta / 2
        return float(loss), imbalance + penalty * theta

    start = np.zeros(differences.shape[1])
    # Plain BFGS changes the process's warning filters as it goes, which is not safe on threads.
    tolerances = {"gtol": 1e-9, "ftol": 0.0}
    best = minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", options=tolerances)
    return shares(best.x)[0]
