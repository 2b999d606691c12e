# Gold Standard A/R from a growth model and field plots, beside ERS's PRUs. The data is synthetic.
name: Rio Verde under Gold Standard (synthetic)
start_year: 2020
sites:
  restoration: ../data_fixtures/restoration.shp
  reference: ../data_fixtures/reference.kml     # with the next three sections, only for ERS's PRUs
ecology:
  climate_zone: tropical_wet
  forest_agb: 240
layers:
  agb: ../data_fixtures/agb_2020.tif
  agb_se: ../data_fixtures/se_2020.tif
  land_cover: ../data_fixtures/cover_2020.tif
parameters:
  root_shoot: 0.24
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
gold_standard:
  version: "2.1"
  crediting_years: 30
  modelling_units:
    - name: teak
      area: {path: ../data_fixtures/restoration.shp, where: "parcel = 'north'"}
      planted: 2020
      system: rotation
      rotation_years: 15
      stem_volume: {5: 95, 10: 190, 15: 250}     # m3/ha by age
      survival: 90%
      wood_density: 0.55
      bef: 1.3
      root_shoot: 0.24
      inventories: {2024: synthetic_plots.csv}   # the rows whose stratum is teak
    - name: native
      area: {path: ../data_fixtures/restoration.shp, where: "parcel <> 'north'"}
      planted: 2020
      system: conservation
      stem_volume: {5: 80, 15: 190, 30: 270}
      bcef: 0.8
      root_shoot: 0.24
      inventories: {2024: synthetic_plots.csv}
  baseline:
    - {name: pasture, area_ha: 454, non_tree_agb: 6.2, non_tree_root_shoot: 1.6}
  burned_share: 10%
  fertiliser_kg_n: {2021: 500}
  leakage:
    - {kind: agriculture, area_ha: 10, share: 50%, stock_tco2e_ha: 300}
    - {kind: livestock, heads: 5, ha_per_head: 1.5, stock_tco2e_ha: 300}
  eligibility:
    land_cover: ../data_fixtures/cover_{year}.tif   # every map from 2010 to 2020 is read
    forest_min_area_ha: 1
  conditions:                                    # what the developer declares
    wetland: false
    organic_soil: false
    tree_height_m: 25
    baseline_increase_tco2e: 0
