# BioCarbon BCR0001 from maps, checked against field plots. The data is synthetic.
name: Rio Verde under BioCarbon (synthetic)
start_year: 2020
sites:
  restoration: ../data_fixtures/restoration.shp
  reference: ../data_fixtures/reference.kml
ecology:
  climate_zone: tropical_wet
  forest_agb: 240
layers:
  agb: ../data_fixtures/agb_{year}.tif
  agb_se: ../data_fixtures/se_{year}.tif
  woody_mask: ../data_fixtures/mask_{year}.tif
  land_cover: ../data_fixtures/cover_{year}.tif
verification:
  years: [2022, 2024]
parameters:
  root_shoot: 0.24                               # for ERS; BioCarbon's roots follow its Eq. 8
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
biocarbon:
  pools: [trees, shrubs, dead_wood, litter, soil]
  risk_reserve: 5%                               # on top of the fixed 10%
  strata:
    - name: native
      area: {path: ../data_fixtures/restoration.shp, where: "parcel <> 'north'"}
      planted: 2020
      tree_agb: remote_sensing
      inventories: {2024: synthetic_plots.csv}   # the lower of maps and plots counts
      baseline_growth: 0.5                       # t/ha a year
      shrub_cover: remote_sensing
      elevation_m: 200
      precipitation_mm: 2100
      soil: {type: lac, land_use: grassland, management: moderately_degraded, input: low, disturbed_share: 5%}
      fires:
        - {year: 2023, area_ha: 35}
  leakage:
    - {name: cattle, exemption: grazing_land, heads: 40, existing_heads: 110, capacity_heads: 200}
    - {name: maize, area_ha: 4, tree_agb: 120, margin: 20%}
  eligibility:
    natural_vegetation: [shrubland]              # the grassland is pasture
  conditions:
    wetland: false
    organic_soil: false
    flood_irrigation: false
    invasive_species: false
    litter_removed: false                        # these two are asked for the pool soil
    repeated_disturbance: false
