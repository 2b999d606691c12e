# A project that uses open data. Settle each line marked DECIDE: only you can. Then:
#   ers fetch $file
#   ers run $file -o results
# The next line lets an editor complete and explain the keys.
# yaml-language-server: $schema

name: $name
start_year: $start_year  # year 0

sites:
  restoration: $restoration
  # DECIDE: mature forest, outside the site, that it should come to resemble. PRUs need it.
  reference: $reference

# These choose the IPCC's default values.
ecology:
  # DECIDE: africa, asia, europe, oceania, north_america or south_america
  continent:
  # DECIDE: an FAO zone, which is one of
$ecological_zones
  ecological_zone:
  # DECIDE: an IPCC zone, which is one of
$climate_zones
  climate_zone:

# ESA CCI Biomass has pixels of about 1 ha, which suit a first estimate. For finer maps, send
# $order to a provider, and name the files here: agb_{year}.tif
layers:
  agb: cci  # above-ground biomass$no_map
  agb_se: cci  # its standard error
  land_cover: worldcover

leakage:
  belt_km: $belt_km
  # DECIDE: does the project push grazing, farming or logging elsewhere? If so, declare it.
  # hosting_areas: hosting.gpkg  # where it is known to go
  # displaced_activities:  # what has no known place
  #   - {name: grazing, area_ha: 12.5, share: 40%}
  # pre_submission:  # clearing that the project caused before year 0
  #   - {area: cleared.shp, since: $earlier_year}

baseline:
  search_km: $search_km  # how far from the site control plots may lie
  context: true  # match on nearby biomass, earlier loss and place too
  # DECIDE: is the site's state or province its jurisdiction? Otherwise write geoboundaries:ADM0
  # for the country, geoboundaries:ADM2 for the district, or name a file.
  jurisdiction: geoboundaries
  # DECIDE: land that cannot be a control. Units are provisional until it is named. Protected
  # areas come from your own download of the WDPA, whose licence forbids commercial use without
  # written permission.
  # exclude: {protected: WDPA_download.zip, carbon_projects: projects.gpkg, plantations: none}
  indicators:
    land_cover: worldcover
    elevation: copernicus_dem  # which also gives the slope
    $height
    bulk_density: soilgrids
    coarse_fragments: soilgrids
    clay: soilgrids
    ph: soilgrids
    soil_carbon: soilgrids
    biome: resolve  # stands in for the IUCN's map of biomes
    roads: osm

# DECIDE: the years to verify, 2 or 4 apart.
# verification:
#   years: $cycles

# For `ers alerts`. GFW covers the tropics, and takes your key from ERS_GFW_API_KEY.
# alerts:
#   hansen: hansen
#   gfw: gfw_alerts
