# Part of a site, with all three kinds of leakage and parameters of its own. The data is synthetic.
name: Rio Verde, southern parcels (synthetic)
start_year: 2020
sites:
  restoration: {path: ../data_fixtures/restoration.shp, where: "parcel <> 'north'"}
  reference: ../data_fixtures/reference.kml
ecology:
  climate_zone: tropical_wet
  forest_agb: 240         # t/ha; shrubland takes a tenth of it
layers:
  agb: ../data_fixtures/agb_{year}.tif
  agb_se:
    2018: ../data_fixtures/se_2018.tif
    2020: {path: ../data_fixtures/se_2020.tif, band: 1, units: t_ha}
  woody_mask: ../data_fixtures/mask_{year}.tif
  land_cover: ../data_fixtures/cover_{year}.tif
leakage:
  belt_km: 5
  hosting_areas: ../data_fixtures/hosting.gpkg
  displaced_activities:
    - {name: grazing, area: ../data_fixtures/grazing.shp, share: 40%}
    - {name: fuelwood, area_ha: 12.5, share: 1}
  pre_submission:
    - {area: ../data_fixtures/cleared.shp, since: 2018}
parameters:
  root_shoot: 0.24
  pixel_correlation: 0.05
  propagate_roots: true
  seed: 7
baseline:                 # ERS's units are final only with control plots
  context: true           # match on nearby biomass, earlier loss and place too
  search_km: 7
  jurisdiction: ../data_fixtures/state.geojson
  exclude:
    protected: ../data_fixtures/protected.geojson
    carbon_projects: ../data_fixtures/carbon_projects.geojson
    plantations: ../data_fixtures/plantations.geojson
  indicators:
    forest_height: ../data_fixtures/height.tif
