"""From the capacity to Projected Restoration Units: ERS M001 Eq. 20 and 32."""


def conservative_capacity_tco2e(
    project_ha: float,
    reference_tco2e_ha: float,
    reference_uncertainty_tco2e_ha: float,
    initial_tco2e: float,
    initial_uncertainty_tco2e: float,
) -> float:
    """ERS M001 Eq. 32: the reference at its lower limit, the initial stock at its upper.

    >>> conservative_capacity_tco2e(100.0, 500.0, 20.0, 8000.0, 1000.0)
    39000.0
    """
    reference_low_tco2e_ha = reference_tco2e_ha - reference_uncertainty_tco2e_ha
    return project_ha * reference_low_tco2e_ha - (initial_tco2e + initial_uncertainty_tco2e)


def projected_units(capacity_tco2e: float, leakage_tco2e: float) -> float:
    """ERS M001 Eq. 20, from the conservative capacity and leakage. Never below 0.

    >>> projected_units(39000.0, 1600.0), projected_units(1000.0, 1600.0)
    (37400.0, 0.0)
    """
    return max(0.0, capacity_tco2e - leakage_tco2e)
