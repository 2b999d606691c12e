"""From a net removal to units: the precision rule of BCR0001 §15, and the reserve of §16."""

from dataclasses import dataclass

from ers_pipeline.methods.biocarbon.units import ALLOWED_MARGIN, FIXED_RESERVE
from ers_pipeline.report.workbook.book import Book
from ers_pipeline.report.workbook.formulas import ZERO, Figure, Number
from ers_pipeline.report.workbook.functions import highest, if_, lowest, rounded, size
from ers_pipeline.report.workbook.layout import Item
from ers_pipeline.report.workbook.series import whole_units
from ers_pipeline.tables import rows


def deduction_tco2e(
    book: Book, item: Item, net: Figure, half_width: Figure, given_share: float | None
) -> Figure:
    """The larger of the margin above 10% and AR-TOOL14's discount, unless a share is given."""
    relative = if_(net.equals(0), if_(half_width > 0, 1, 0), half_width / size(net))
    margin = item.let("Margin", "ratio", relative, "§15.2")
    share = item.let("Share of the half-width", "ratio", _discount_share(margin), "AR-TOOL14")
    allowed = book.parameter("bcr_allowed_margin", ALLOWED_MARGIN, "share", "BCR0001 section 15.2")
    deduction = if_(share > 0, highest(share * half_width, half_width - allowed * size(net)), 0)
    if given_share is not None:
        item.let("Our own deduction", "tCO2e", deduction, "§15.2", "default_deduction_tco2e")
        deduction = item.given("Share from BioCarbon's tool", "share", given_share) * size(net)
    return item.let("Deduction", "tCO2e", deduction, "§15.2", "deduction_tco2e")


def _discount_share(margin: Figure) -> Figure:
    *steps, last = rows("cdm_tool14_uncertainty_discount")
    share: Figure = Number(float(last["discount_fraction_of_half_width"]))
    for step in reversed(steps):
        is_within = rounded(100 * margin, 9) <= float(step["uncertainty_up_to_percent"])
        share = if_(is_within, float(step["discount_fraction_of_half_width"]), share)
    return share


@dataclass
class Reserve:
    """It covers a loss as far as it can, and later periods repay all of it."""

    book: Book
    risk_share: float
    balance: Figure = ZERO
    deficit: Figure = ZERO
    owed: Figure = ZERO

    def settle(self, item: Item, removal: Figure) -> Figure:
        """Returns the period's units."""

        def let(label: str, formula: Figure, key: str | None = None) -> Figure:
            return item.let(label, "tCO2e", formula, "§16", key)

        parameter = self.book.parameter
        share = parameter("bcr_fixed_reserve", FIXED_RESERVE, "share", "BCR0001 section 16.1")
        risk = parameter("bcr_risk_reserve", self.risk_share, "share", "The project file")
        gain = let("Gain after the deduction", highest(0, removal))
        loss = let("Loss after the deduction", gain - removal)
        reserved = let("Put in the reserve", (share + risk) * gain, "reserve_tco2e")
        drawn = let("Drawn from the reserve", lowest(self.balance, loss), "reserve_used_tco2e")
        repaid = let("Deficit repaid", lowest(self.deficit, gain - reserved))
        refilled = let("Of that, back to the reserve", lowest(self.owed, repaid))
        balance = self.balance + reserved + refilled - drawn
        self.balance = let("Balance of the reserve", balance, "reserve_balance_tco2e")
        self.owed = let("Owed to the reserve", self.owed + drawn - refilled)
        self.deficit = let("Deficit carried on", self.deficit + loss - repaid, "deficit_tco2e")
        units = whole_units(gain - reserved - repaid)
        return item.let("Issuable", "units", units, "§16", "issuable")
