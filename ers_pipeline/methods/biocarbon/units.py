"""From the net removal to units: the precision rule of BCR0001 §15, and the reserve of §16."""

from dataclasses import dataclass

from ers_pipeline.methods.series import whole_units
from ers_pipeline.tables.factors import discount_share

ALLOWED_MARGIN = 0.1
FIXED_RESERVE = 0.1


def discount(value: float, half_width: float) -> float:
    """AR-TOOL14's discount, which is a share of the half-width.

    >>> discount(60.0, half_width=9.0)
    2.25
    """
    return half_width * discount_share(half_width / abs(value)) if value else half_width


def deduction(value: float, half_width: float) -> float:
    """BCR0001 §15.2: the larger of the margin above 10% and AR-TOOL14's discount.

    >>> [deduction(100.0, half_width) for half_width in (10.0, 11.0, 14.0, 40.0)]
    [0.0, 2.75, 4.0, 40.0]
    """
    discounted = discount(value, half_width)
    if not discounted:  # The margin is within 10%.
        return 0.0
    return max(discounted, half_width - ALLOWED_MARGIN * abs(value))


@dataclass(frozen=True)
class Account:
    """What a period did to the reserve, and where that leaves it. Figures are in tCO2e."""

    issuable: int = 0
    reserved: float = 0.0
    drawn: float = 0.0
    balance: float = 0.0
    deficit: float = 0.0
    owed_to_reserve: float = 0.0


def settle(before: Account, removal_tco2e: float, risk_reserve: float) -> Account:
    """BCR0001 §16. The reserve covers a loss as far as it can, and later periods repay all of it.

    >>> first = settle(Account(), 1000.0, risk_reserve=0.15)
    >>> second = settle(first, -300.0, risk_reserve=0.15)
    >>> third = settle(second, 1000.0, risk_reserve=0.15)
    >>> [(period.issuable, period.balance, period.deficit) for period in (first, second, third)]
    [(750, 250.0, 0.0), (0, 0.0, 300.0), (450, 500.0, 0.0)]
    """
    if removal_tco2e < 0:
        drawn = min(before.balance, -removal_tco2e)
        return Account(
            drawn=drawn,
            balance=before.balance - drawn,
            deficit=before.deficit - removal_tco2e,
            owed_to_reserve=before.owed_to_reserve + drawn,
        )
    reserved = (FIXED_RESERVE + risk_reserve) * removal_tco2e
    repaid = min(before.deficit, removal_tco2e - reserved)
    refilled = min(before.owed_to_reserve, repaid)
    return Account(
        issuable=whole_units(removal_tco2e - reserved - repaid),
        reserved=reserved,
        balance=before.balance + reserved + refilled,
        deficit=before.deficit - repaid,
        owed_to_reserve=before.owed_to_reserve - refilled,
    )
