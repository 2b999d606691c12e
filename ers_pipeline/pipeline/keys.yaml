# What each key of a project file means, by the class that declares it. json_schema.py joins these
# sentences to the types and defaults in the code, for editors and for the manual's reference.
#
# Where a key's own validator takes forms that its type does not show, `also` adds their schemas,
# and `only` gives all of them. Each mapping under `_forms` is only here to be used further down.

_forms:
  - &percentage {type: string, pattern: '^\s*[\d.]+\s*%\s*$', title: a percentage}
  - &number {type: number}
  - &path {type: string, title: a path}
  - &raster {$ref: "#/definitions/RasterFile"}
  - &tiles {type: array, items: {anyOf: [*path, *raster]}}
  - &years {pattern: '^\d+$'}
  - &shares_by_year
    {type: object, propertyNames: *years, additionalProperties: {anyOf: [*number, *percentage]}}
  - &maps_by_year
    {type: object, propertyNames: *years, additionalProperties: {anyOf: [*path, *raster, *tiles]}}
  - &maps [*path, *raster, *tiles, *maps_by_year]

Project:
  _title: The top level
  name: The project's name. The default is the file's name.
  start_year: Year 0, in which the project begins. Growth is counted from this year's maps.
  sites: The boundaries of the land to restore and of the forest that it should resemble.
  ecology: Where the site lies, which chooses the IPCC's default values.
  layers: The maps of biomass and land cover.
  leakage: Grazing, farming or logging that the project pushes elsewhere, under ERS.
  baseline: How to find control plots, which show what would have grown with no project.
  verification: The years in which growth is measured.
  alerts: The maps of forest loss that `ers alerts` reads.
  parameters: The choices that ERS M001 leaves open.
  gold_standard: Asks for units under Gold Standard's afforestation and reforestation methodology.
  biocarbon: Asks for units under BioCarbon BCR0001.

Sites:
  _title: "`sites`"
  restoration: The land to restore.
  reference: >-
    Mature forest that the site should come to resemble. Projected units need it. At most 1% of it
    may lie in the restoration site.
  earlier_loss: >-
    Your explanation of a fall in the site's biomass in the ten years before year 0. It is asked for
    if your maps show one.

Ecology:
  _title: "`ecology`"
  continent: With `ecological_zone`, it chooses the ratio of roots to shoots.
  ecological_zone: >-
    The FAO's global ecological zone. It chooses the ratio of roots to shoots, and the biomass of
    the region's forest.
  climate_zone: The IPCC's climate zone. Grassland and shrubland need it.
  species_group: The kind of tree, for the temperate zones whose root ratios depend on it.
  forest_agb: >-
    The above-ground biomass of the region's forest in t/ha, in place of the IPCC's. Shrubland is
    given a tenth of it.

Layers:
  _title: "`layers`"
  agb: >-
    Woody above-ground biomass (AGB), in t/ha of dry matter. A path may hold {year}. `cci` and
    `ctrees` name open data.
  agb_se:
    text: >-
      The standard error of the AGB, on the same grid. A percentage such as 15% assumes that share
      of each pixel's AGB.
    only: [*percentage, *path, *raster, *tiles, *maps_by_year]
  land_cover:
    text: >-
      ESA WorldCover's codes, on any grid, or `worldcover` for the open data. A class such as
      `grassland` assumes it for all land that is not woody.
    only: [{enum: [grassland, shrubland, bare_or_crop]}, *path, *raster, *tiles, *maps_by_year]
  woody_mask: >-
    A map on the AGB map's grid that is 1 on woody land and 0 elsewhere. Without it, land is woody
    if its AGB is above `parameters.woody_min_agb`.

LeakageSection:
  _title: "`leakage`"
  belt_km: >-
    The width of the leakage belt around the site. M001 gives none, so the default is ours. With
    displaced activities, the maps must cover the belt.
  hosting_areas: The land that displaced activities are known to move to.
  displaced_activities: Activities that leave the site for a place that is not known at the start.
  pre_submission: Clearing that the project caused before year 0.

DisplacedActivity:
  _title: A displaced activity
  name: Its name in the results.
  area: The land that it leaves. Give this or `area_ha`.
  area_ha: The hectares that it leaves.
  share: The share of the activity that moves out of the site.
  hosting_area: The land that it moved to, once that is known.

PreSubmission:
  _title: Clearing before year 0
  name: Its name in the results.
  area: The land that was cleared.
  since: The last year before the clearing began. The layers need maps of that year.

Matching:
  clusters: How many clusters to divide the site into. The default has the best silhouette score.
  neighbours: How many control plots each hectare of the site takes. `context` raises the default to 20.
  caliper: How different a control plot may be, in standard deviations.
  context: Whether to match also on the biomass and the earlier loss around each hectare, and its place.

BaselineSection:
  _title: "`baseline`"
  search_km: How far from the site a control plot may lie, up to 500 km.
  jurisdiction: The state or country that control plots must lie in.
  exclude: >-
    Land that cannot be a control. Units are provisional until protected areas, carbon projects and
    plantations are each given, as files or as `none`.
  indicators: >-
    The maps that land is matched on, each under its name. M001 lists land_cover, elevation, slope,
    forest_height, bulk_density, coarse_fragments, clay, ph, soil_carbon, biome and roads. Any other
    name is allowed too.

Exclusions:
  _title: "`baseline.exclude`, by kind"
  protected: Protected areas, or `none` to declare that the search area has none.
  carbon_projects: Other carbon projects, or `none`.
  plantations: Commercial plantations, or `none`.

Indicator:
  _title: An indicator
  categorical: Whether the values are classes, which must match exactly.
  field: The column of a vector file that holds the values.

VerificationSection:
  _title: "`verification`"
  years: The years in which cycles end, 2 or 4 apart. Each needs its maps.
  loss_events: Fires and other losses, whose carbon is reported apart.
  change_layers: >-
    The provider's own maps of change, by the year in which their cycle ends. They are a cross-check
    and change no unit.

LossEvent:
  _title: A loss event
  name: Its name in the results.
  area: The land that it struck.
  before: A year with maps before the event.
  after: A year with maps after the event.

ChangeLayers:
  _title: A provider's maps of change
  change: The change of AGB over the whole cycle, in t/ha.
  change_se: Its standard error, on the same grid.
  p_value: Its p-value from 0 to 100, on the same grid.

AlertsSection:
  _title: "`alerts`"
  hansen: Hansen's map of the year of forest loss, or `hansen` for the open data.
  gfw: A map of Global Forest Watch's alerts, or `gfw_dist_alerts` or `gfw_alerts`.
  min_ha: The smallest patch of loss to list.

Parameters:
  _title: "`parameters`"
  root_shoot: >-
    Tonnes of roots for each tonne of woody AGB. The default is the IPCC's, chosen pixel by pixel.
  pixel_correlation: How strongly the errors of any two pixels correlate (r in Eq. 23).
  carbon_fraction: The share of dry matter that is carbon, under ERS.
  propagate_roots: Whether roots add to the uncertainty of a stock.
  woody_min_agb: With no woody mask, land is woody if its AGB is above this, in t/ha.
  nodata_means: Whether land with no AGB value is a gap to be filled, or has no trees.
  max_gap: The largest share of an area that may have no usable data.
  land_cover_classes:
    text: >-
      A whole legend in place of WorldCover's, as in `{1: trees, 2: grassland}` or
      `{grassland: [2, 3]}`.
    also:
      - type: object
        title: codes by class
        additionalProperties: {type: [integer, array, string]}
  seed: >-
    The seed of every random draw: the belt's sample plots, the clusters, the choice among equal
    control plots, and placebo sites.
  buffer_share: >-
    The share of each cycle's ERS units that goes to the buffer pool. M001 gives none, so take it
    from your agreement.
  crediting_years: The length of the crediting period under ERS. A later verification is refused.
  safeguards: >-
    False turns off the optional safeguards, so that the units follow a registry's own arithmetic.
    Every output then says so.

FileReference:
  _title: A document
  path:
    text: The file, relative to the project file. A list gives several the same settings.
    only: [*path, {type: array, items: {anyOf: [*path]}}]
  crs:
    text: The coordinate reference system in place of the file's own, such as EPSG:32719.
    only: [{type: string}, {type: integer}]

VectorFile:
  _title: A boundary
  layer: The layer, the KML folder, or the file in a zip to read.
  where: A condition in SQL that chooses rows.
  stray_holes: Whether a hole that lies outside its polygon counts as land, or is dropped.

RasterFile:
  _title: A raster
  band: The band to read, counted from 1.
  variable: The variable to read from a NetCDF or Zarr file.
  asset: The asset to read, if the path is a STAC item.
  scale: The factor on each stored number, in place of the band's own.
  offset: What is added after the scale, in place of the band's own.
  nodata: A stored number that means no data. `none` says that every number is data.
  units: >-
    What the values are: dry matter per hectare, carbon per hectare, dry matter per pixel, the
    half-width of a 95% interval, or an error relative to the biomass.

TableFile:
  _title: A table
  crs: {text: A table has no coordinate reference system. Leave this out., only: [{type: "null"}]}
  sheet: The sheet to read from a workbook.
  columns: "The heading of each column, as in `{dbh_cm: DAP}`."
  decimal: The decimal mark, where the file leaves it in doubt.
  encoding: The encoding of a text file, such as cp1252.

InventoryFile:
  _title: A field inventory
  year: The year of the census to read. The default is the inventory's own year.
  census: The name of the census to read.
  stratum: The stratum whose rows to read. The default is the name of the unit or stratum.
  ignore: Columns to leave out with no warning.
  status: "What each status code means, as in `{2: dead}`. `*` stands for every other code."
  plot_m2: The area of a plot in square metres, where the table gives none.
  nested: Whether a plot has a different size for each class of tree.
  wood_density: The wood density in t/m³, where the table gives none.
  wood_densities: A table of wood densities by species, genus or family.
  equations: Your own allometric equations, as a list or a table. The default is Chave's of 2014.
  stress: Chave's index of environmental stress, E, for trees with no height.
  fit_heights: Whether to estimate missing heights from the trees that were measured.

Equation:
  _title: An allometric equation
  taxon: A species, a genus, a family, a value of the column `group`, or `any`.
  formula: One stem's dry above-ground biomass, from columns such as dbh_cm and height_m.
  unit: The unit of the formula's result.
  min_diameter_cm: The smallest diameter that the equation was fitted on.
  max_diameter_cm: The largest diameter that the equation was fitted on.
  source: The publication that the equation is from.

planting.Planting:
  name: Its name in the results, and in the `stratum` column of a shared inventory.
  area: >-
    Its boundary. `clusters` makes one of each cluster of the ERS baseline. With neither this nor
    `area_ha`, it is the restoration site.
  area_ha: Its hectares, in place of a boundary.
  planted: The year of planting. The default is `start_year`.
  inventories: Tables of field plots, by year.
  wood_density: Tonnes of dry matter in a cubic metre of stem.
  bef: The biomass expansion factor, from the stem's biomass to all that is above ground.
  bcef: The product of `wood_density` and `bef`, in place of both.
  root_shoot: Tonnes of roots for each tonne above ground.

planting.EligibilitySection:
  _title: "`eligibility`"
  woody_mask: {text: "Maps of forest by year, in place of those in `layers`.", only: *maps}
  tree_cover: {text: "Maps of crown cover in per cent, in place of a mask.", only: *maps}
  land_cover: {text: "Maps of land cover by year, in place of those in `layers`.", only: *maps}
  forest_min_area_ha: The smallest forest in the country's definition. The default is 0.5.
  forest_min_cover: The least crown cover in the country's definition. The default is 10%.
  years_before: How many years before the start to look at. Gold Standard looks back at least 10.
  wetland_codes: The land-cover codes of wetland. For WorldCover the default is 90 and 95.
  water_codes: The land-cover codes of water, on which mangroves may be planted.
  natural_vegetation: The open classes that are natural here, for BioCarbon. The default is both.
  report: Your own analysis of eligibility, in place of the other keys. It is hashed, not read.

gold_standard.GoldStandardSection:
  _title: "`gold_standard`"
  version: "The version of the methodology: 2.1 or 1."
  crediting_years: The length of the crediting period. The default is 30.
  modelling_units: The parts of the land, each with one way of growing and one year of planting.
  baseline: The vegetation before planting, as strata or from the maps. `[]` says that it was bare.
  baseline_root_shoot: The root ratio of trees in the baseline and in leakage. The default is 0.8.
  baseline_non_tree_root_shoot: The root ratio of grass and herbs. The default is 4.
  burned_share: The share of the baseline that is burned to prepare the site.
  burning_factor: A justified share of the burned baseline to deduct, in place of 10%.
  fertiliser_kg_n: Kilograms of nitrogen applied, by year.
  fertiliser_tco2e_kg_n: A justified emission for each kilogram of nitrogen, in place of 0.005.
  leakage: The activities that the project shifts elsewhere. `[]` says that there are none.
  eligibility: &eligibility
    text: How to check which land may be credited. `maps` checks it on the project's layers.
    also: [{enum: [maps]}, {type: string, pattern: "^[mM][aA][pP][sS]$"}]
  conditions: What you declare of the land. A condition that is not declared is missing evidence.
  carbon_fraction: The share of a tree that is carbon. The default is 0.475, or 0.5 in version 1.
  buffer_share: The share of the units that goes to the registry's buffer. The default is 20%.

gold_standard.ModellingUnit:
  _title: A Gold Standard modelling unit
  system: How the forest is managed. Without it, conservation is assumed, with a warning.
  rotation_years: The age at harvest.
  stem_volume: The growth model in m³/ha by age, or a table with the columns age and stem_volume.
  survival: The share that the growth model is multiplied by. The default is 1.
  growth: Measures the unit on the biomass maps.
  mangrove: Whether it is mangrove, whose soil gains 1.8 tCO2e/ha a year from age 1 to 20.
  soil_tco2e_ha_yr: Your own gain of soil carbon, as one rate for ages 1 to 20, or by year.

gold_standard.BaselineStratum:
  _title: A Gold Standard baseline stratum
  name: Its name in the results.
  area: Its boundary. Give this or `area_ha`.
  area_ha: Its hectares.
  tree_agb: The above-ground biomass of its trees and shrubs, in t/ha.
  stem_volume: Their stem volume in m³/ha, in place of `tree_agb`.
  wood_density: Tonnes of dry matter in a cubic metre of stem. The default is 0.7.
  bef: The biomass expansion factor. The default is 3.5.
  non_tree_agb: The above-ground biomass of its grass and herbs, in t/ha.
  root_shoot: The root ratio of its trees.
  non_tree_root_shoot: The root ratio of its grass and herbs.
  trees_standing:
    text: The share of its trees that stays, as one share or by year.
    also: [*percentage, *shares_by_year]

gold_standard.ShiftedActivity:
  _title: A Gold Standard shifted activity
  name: Its name in the results.
  kind: What the activity is.
  area: The land that it leaves.
  area_ha: The hectares that it leaves.
  share: The share of the activity that moves. It goes with `area` or `area_ha`.
  heads: The number of animals that move.
  ha_per_head: The hectares that each animal needs.
  stock_tco2e_ha: The carbon in the trees where it goes. The default is the region's forest.

gold_standard.Conditions:
  _title: "`gold_standard.conditions`"
  wetland: Whether the land is wetland, which is allowed only for mangroves under version 2.1.
  organic_soil: Whether the soil is organic.
  drained_or_irrigated: Whether organic soil is drained or irrigated, which is not allowed.
  disturbed_share: The share of organic soil that is disturbed, which must be below 10%.
  mangrove_share: The share of a mangrove unit's trees that are mangroves, at least 90%.
  tree_height_m: The height of the trees when grown, at least 2 m.
  baseline_increase_tco2e: >-
    What the vegetation would gain with no project, at most 5% of the long-term removal.

biocarbon.BioCarbonSection:
  _title: "`biocarbon`"
  pools: The carbon pools to count. Trees are always among them, and are the default.
  strata: The parts of the land, each with one way of growing and one year of planting.
  risk_reserve: What BioCarbon's risk tool adds to the fixed reserve of 10%.
  deduction:
    text: >-
      The share of the net removal that BioCarbon's uncertainty tool takes off, as one share or by
      the year in which a period ends.
    also: [*percentage, *shares_by_year]
  leakage: The farming that moves out of the project. `[]` says that none does.
  restoration: Whether this is ecological restoration, for which forest and natural cover qualify.
  eligibility: *eligibility
  conditions: What you declare of the land. A condition that is not declared is missing evidence.
  crediting_years: No period ends later than this many years after `start_year`.
  registered: The year of registration, from which the time limit on new areas runs.
  new_area_years: The years after registration within which a new area may join.
  other_projects: The boundaries of other projects, which no stratum may overlap.

biocarbon.Stratum:
  _title: A BioCarbon stratum
  tree_agb: The trees' above-ground biomass in t/ha by year, or `remote_sensing` to read the maps.
  margin: The 90% margin of error of each typed stock, as a share of it.
  baseline_growth: >-
    What the trees that stand at first would gain with no project, in t/ha a year, or
    `control_plots` to take it from the ERS baseline.
  shrub_cover:
    text: The crown cover of shrubs by year, or `remote_sensing`.
    also: [*shares_by_year]
  baseline_shrub_cover: The crown cover that shrubs would have with no project, by year.
  elevation_m: The elevation, which chooses the factors of dead wood and litter in the tropics.
  precipitation_mm: The yearly rainfall, which chooses the same factors.
  soil: The soil and its use before the project, for the soil pool.
  burned_share: The share of the stratum that is burned to prepare it. It needs `shrub_cover`.
  fires: Wildfires in the stratum.
  added: The verification year in which a new area joins.

biocarbon.SoilKind:
  type: The IPCC's class of soil. `hac` and `lac` are high- and low-activity clay.
  soc_ref_t_c_ha: The reference stock of soil carbon, in place of the default for the type.
  moisture: The moisture regime, for boreal cropland.

biocarbon.Farming:
  _title: A way of farming
  land_use: Grassland, or one of the two kinds of cropland.
  management: How degraded grassland is, or how cropland is tilled.
  input: How much organic matter or fertiliser the soil gets.

biocarbon.Soil:
  _title: A BioCarbon stratum's soil
  disturbed_share: >-
    The share of the soil that the project disturbs beyond the baseline. Without it, the loss from
    disturbance is deducted.

biocarbon.ReceivingSoil:
  _title: The soil that displaced farming moves to
  before: How the land was used before the farming came.
  after: How it is used afterwards.

biocarbon.Fire:
  _title: A wildfire
  year: The year of the fire.
  area_ha: The hectares that burned.

biocarbon.Displacement:
  _title: Farming that a BioCarbon project displaces
  name: Its name in the results.
  year: The year in which it moves. The default is `start_year`.
  area: The land that it leaves.
  area_ha: The hectares that it leaves.
  tree_agb: The trees on the land that receives it, in t/ha.
  shrub_agb: The shrubs on that land, in t/ha.
  soil: The soil of that land.
  margin: The 90% margin of error of this leakage, as a share of it.
  drains_wetland: Whether it drains wetland, in which case the run is refused.
  exemption: Where animals go, if that makes their leakage count as zero.
  heads: The number of animals that move.
  existing_heads: The animals that already graze the receiving land.
  capacity_heads: The animals that the receiving land can carry.
  abandoned: The year in which the receiving cropland was abandoned.

biocarbon.Conditions:
  _title: "`biocarbon.conditions`"
  wetland: Whether the land is wetland, which is not allowed.
  organic_soil: Whether the soil is organic, which is not allowed.
  flood_irrigation: Whether the land is irrigated by flooding, which is not allowed.
  invasive_species: Whether invasive species are planted, which is not allowed.
  litter_removed: Whether litter is removed, which rules out the soil pool.
  repeated_disturbance: Whether the soil is disturbed repeatedly, which rules out the soil pool.
