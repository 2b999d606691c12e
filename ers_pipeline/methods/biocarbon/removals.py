"""From the pools' changes to the net removal: BCR0001 Eq. 1 to 3 and 14."""


def baseline_tco2e(trees: float, shrubs: float, dead_wood: float, litter: float) -> float:
    """BCR0001 Eq. 1, from each pool's change without the project.

    >>> baseline_tco2e(trees=100.0, shrubs=20.0, dead_wood=6.0, litter=1.0)
    127.0
    """
    return trees + shrubs + dead_wood + litter


def actual_tco2e(change_tco2e: float, emissions_tco2e: float) -> float:
    """BCR0001 Eq. 2.

    >>> actual_tco2e(1000.0, emissions_tco2e=154.0)
    846.0
    """
    return change_tco2e - emissions_tco2e


def project_change_tco2e(
    trees: float, shrubs: float, dead_wood: float, litter: float, soil: float
) -> float:
    """BCR0001 Eq. 3, from each pool's change.

    >>> project_change_tco2e(trees=1000.0, shrubs=-90.0, dead_wood=60.0, litter=10.0, soil=20.0)
    1000.0
    """
    return trees + shrubs + dead_wood + litter + soil


def net_tco2e(actual_tco2e: float, baseline_tco2e: float, leakage_tco2e: float) -> float:
    """BCR0001 Eq. 14.

    >>> net_tco2e(846.0, baseline_tco2e=127.0, leakage_tco2e=19.0)
    700.0
    """
    return actual_tco2e - baseline_tco2e - leakage_tco2e
