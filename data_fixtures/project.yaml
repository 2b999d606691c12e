# A synthetic project: every map and boundary here is generated, and none is real.
name: Rio Verde (synthetic)
start_year: 2020

sites:
  restoration: restoration.shp   # the land to restore
  reference: reference.kml       # mature forest that it should come to resemble

ecology:                         # chooses the IPCC default values
  continent: south_america
  ecological_zone: tropical_rainforest
  climate_zone: tropical_wet

layers:
  agb: agb_{year}.tif            # above-ground biomass, t/ha
  agb_se: se_{year}.tif          # its standard error, t/ha
  woody_mask: mask_{year}.tif    # 1 where woody
  land_cover: cover_{year}.tif   # WorldCover's codes, on another grid and CRS

leakage:
  belt_km: 2
  hosting_areas: hosting.gpkg    # where displaced activities are known to go
  displaced_activities:          # those whose new place was not known at certification
    - {name: grazing, area: grazing.shp, share: 40%, hosting_area: hosting.gpkg}
  pre_submission:                # clearing that the project caused before its start
    - {area: cleared.shp, since: 2018}

baseline:                        # what comparable land does without a project
  search_km: 7
  context: true                  # match on nearby biomass, earlier loss and place too
  jurisdiction: state.geojson
  exclude:                       # each kind takes files, or the word none
    protected: protected.geojson
    carbon_projects: carbon_projects.geojson
    plantations: plantations.geojson
  indicators:
    land_cover: cover_2020.tif
    elevation: dem.tif           # slope is derived from it
    forest_height: height.tif
    bulk_density: bdod.tif
    coarse_fragments: cfvo.tif
    clay: clay.tif
    ph: phh2o.tif
    soil_carbon: soc.tif
    biome: {path: biomes.geojson, field: BIOME}
    roads: roads.geojson

verification:
  years: [2022, 2024]
  loss_events:
    - {name: fire, area: fire.geojson, before: 2022, after: 2024}

gold_standard:
  modelling_units:
    - name: native forest        # with no `area`, it is the whole restoration site
      system: conservation
      inventories:               # field plots verify the model
        2022: {path: synthetic_plots.csv, stratum: planted}
        2024: {path: synthetic_plots.csv, stratum: planted}
      growth: remote_sensing     # and the maps are a cross-check
      stem_volume: {5: 80, 15: 190, 30: 270}   # m3/ha by age, for the planned units
      bcef: 0.8
      root_shoot: 0.24
  baseline: remote_sensing
  baseline_root_shoot: 0.24
  baseline_non_tree_root_shoot: 1.6
  leakage:
    - {name: grazing, area: grazing.shp, share: 40%, stock_tco2e_ha: 150}
  eligibility: maps              # land that was forest is not credited
  conditions:                    # what the developer declares
    wetland: false
    organic_soil: false
    tree_height_m: 25
    baseline_increase_tco2e: 0

biocarbon:
  pools: [trees, shrubs, dead_wood, litter]
  risk_reserve: 5%               # on top of the fixed 10%
  restoration: true              # so forest and natural cover are eligible too
  strata:
    - name: native forest
      tree_agb: remote_sensing   # the lower of maps and plots counts
      inventories: {2020: synthetic_plots.csv, 2022: synthetic_plots.csv, 2024: synthetic_plots.csv}
      baseline_growth: control_plots
      shrub_cover: remote_sensing
      elevation_m: 200
      precipitation_mm: 2100
  leakage:
    - {name: grazing, area_ha: 20, tree_agb: 70}
  eligibility: maps
  conditions:
    wetland: false
    organic_soil: false
    flood_irrigation: false
    invasive_species: false
