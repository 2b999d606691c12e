# The least that gives final PRUs: two sites, one biomass map and a baseline. The data is synthetic.
start_year: 2020
sites:
  restoration: ../data_fixtures/restoration.shp
  reference: ../data_fixtures/reference.kml
ecology:
  continent: south_america
  ecological_zone: tropical_rainforest
  climate_zone: tropical_wet
layers:
  agb: ../data_fixtures/agb_2020.tif
  agb_se: 15%             # no error map, so an assumption
  land_cover: grassland   # no land-cover map, so an assumption
leakage:
  belt_km: 1
baseline:                 # ERS's units are final only with control plots
  context: true           # match on nearby biomass, earlier loss and place too
  search_km: 3
  jurisdiction: ../data_fixtures/state.geojson
  exclude:
    protected: ../data_fixtures/protected.geojson
    carbon_projects: ../data_fixtures/carbon_projects.geojson
    plantations: ../data_fixtures/plantations.geojson
  indicators:
    forest_height: ../data_fixtures/height.tif
