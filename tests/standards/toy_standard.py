"""A made-up standard in one file, as another package would provide it.

It credits a share of what the site's stock has grown by from year 0 to one later year.
"""

from dataclasses import dataclass

from geopandas import GeoDataFrame

from ers_pipeline.project.schema import StandardSection
from ers_pipeline.render.vector_files import VectorLayer
from ers_pipeline.render.workbook.book import Tab
from ers_pipeline.render.workbook.functions import whole_units
from ers_pipeline.standards import settlement
from ers_pipeline.standards.contract import Issuance, Standard, Totals
from ers_pipeline.validation import Share, Year


class ToySection(StandardSection):
    year: Year
    share: Share = 0.5
    permit: str | None = None

    def stock_years(self, start_year):
        return [self.year]


@dataclass(frozen=True)
class ToyFigures:
    missing: tuple[str, ...]
    start: int
    end: int
    growth_tco2e: float
    share: float
    units: int


class Toy(Standard[ToyFigures]):
    key, name, section = "toy", "Toy Standard", ToySection

    def calculate(self, stocks, controls, findings):
        keys, start = stocks.inputs.project.section(ToySection), stocks.inputs.year_0
        before, after = (findings.note(stocks.site(year)) for year in (start, keys.year))
        growth_tco2e = after.stock_tco2e - before.stock_tco2e
        units = settlement.whole_units(keys.share * growth_tco2e)
        missing = () if keys.permit else ("the planting permit (toy.permit)",)
        return ToyFigures(missing, start, keys.year, growth_tco2e, keys.share, units)

    def issuances(self, part):
        net_tco2e = part["share"] * part["growth_tco2e"]
        return [Issuance(part["start"], part["end"], net_tco2e, part["units"])]

    def totals(self, figures, stocks, latest_year):
        return Totals(
            name=self.name,
            provisional=bool(figures.missing),
            area_ha=stocks.inputs.site.area_ha,
            pools=("trees",),
            carbon_fraction=stocks.inputs.project.parameters.carbon_fraction,
            baseline="none",
            precision="a fixed share",
            through=figures.end,
            measured=True,
            removal_tco2e=figures.growth_tco2e,
            deduction_tco2e=(1 - figures.share) * figures.growth_tco2e,
            units=figures.units,
        )

    def add_sheets(self, book, figures, stocks):
        item = book.sheet(Tab("Toy", "Toy Standard: units")).table("Units").add("Site", self.key)
        growth = item.given("Growth", "tCO2e", figures.growth_tco2e)
        share = book.parameter("toy_share", figures.share, "share", "Of the growth")
        units = item.let("Units", "units", whole_units(share * growth), key="units")
        book.headline(self.name, "Units", units, "units", "")

    def layers(self, figures, inputs):
        site = inputs.site
        rows = GeoDataFrame({"units": [figures.units]}, geometry=[site.outline], crs=site.crs)
        yield VectorLayer(self.key, rows)
