# The least that gives PRUs: two sites and one biomass map. The data is synthetic.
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
