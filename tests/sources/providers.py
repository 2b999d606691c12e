"""Synthetic data at the providers' real paths, in their formats and on their full-size grids.

Only the land around 60 W on the equator is filled in. Four tiles of every product meet there.
Tile names are spelled out, so that they check the code that makes them.
"""

import io
import json
import re
import zipfile
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import rasterio
import shapely
from pyproj import Transformer
from rasterio.transform import Affine
from rasterio.windows import Window

from ers_pipeline.geo.geodesy import WGS84, transformer
from ers_pipeline.io.raster.opening import open_raster
from tests.server import Reply
from tests.synthetic import EQUAL_AREA, frame

REACH = 0.12  # degrees from the corner
HOMOLOSINE = "+proj=igh +datum=WGS84 +units=m"
SITE = shapely.box(-60.008, -0.008, -59.992, 0.008)
REFERENCE = shapely.box(-59.96, 0.04, -59.95, 0.05)
TILED = {"tiled": True, "blockxsize": 512, "blockysize": 512}
# Each by its north-west corner.
TENS = {
    ("N10W070", "10N_070W"): (-70, 10),
    ("N10W060", "10N_060W"): (-60, 10),
    ("N00W070", "00N_070W"): (-70, 0),
    ("N00W060", "00N_060W"): (-60, 0),
}
THREES = {"N00W063": (-63, 3), "N00W060": (-60, 3), "S03W063": (-63, 0), "S03W060": (-60, 0)}
ONES = {
    "N00_00_W061_00": (-61, 1),
    "N00_00_W060_00": (-60, 1),
    "S01_00_W061_00": (-61, 0),
    "S01_00_W060_00": (-60, 0),
}
SOIL = {"bdod": 120, "cfvo": 50, "clay": 300, "phh2o": 50, "soc": 200}  # at 0 to 5 cm
GFW_VERSION = "v20240105"
# One place in each quarter of the site.
CORNERS = [(-60.005, 0.005), (-59.995, 0.005), (-60.005, -0.005), (-59.995, -0.005)]


def values_at(files, places):
    raster = open_raster(files)
    grid = raster.grid
    x, y = transformer(WGS84, grid.crs).transform(*np.transpose(places))
    return raster.read(grid)[grid.rows(y).astype(int), grid.columns(x).astype(int)]


def agb_t_ha(x, y, year):
    """Forest in the north-east. Elsewhere each quarter has its own, and gains 3 t/ha a year."""
    young = 10 + 10 * (x > -60) + 20 * (y > 0) + 3 * (year - 2020)
    return np.where((x > -59.97) & (y > 0.03), 300, young)


def elevation_m(x, y):
    return 200 + 100 * (x + 60) + 50 * y


def tile(corner, pixel, shape, values, dtype, around=(-60, 0), reach=REACH, **options):
    """A GeoTIFF of a provider's full size, which stores only the part around a place."""
    (west, north), (height, width) = corner, shape
    across, down = np.broadcast_to(pixel, 2)
    x, y = west + across * (np.arange(width) + 0.5), north - down * (np.arange(height) + 0.5)
    (columns,), (rows,) = (
        np.nonzero(abs(x - around[0]) < reach),
        np.nonzero(abs(y - around[1]) < reach),
    )
    options = {"crs": "EPSG:4326", "compress": "deflate", "sparse_ok": True} | options
    place = Affine(across, 0, west, 0, -down, north)
    with rasterio.MemoryFile() as memory:
        with memory.open(
            "GTiff", width, height, 1, dtype=dtype, transform=place, **options
        ) as file:
            if len(rows) and len(columns):
                filled = np.broadcast_to(
                    values(x[columns], y[rows, None]), (len(rows), len(columns))
                )
                file.write(
                    filled.astype(dtype), 1, Window(columns[0], rows[0], *filled.shape[::-1])
                )
        return memory.read()


def later(*arguments, **options):
    """A tile that is made when it is first asked for."""
    made = cache(lambda: tile(*arguments, **options))
    return lambda _: made()


def after(tiles, mosaic, request):
    """GDAL 3.9 holds a lock while it opens a VRT's tile, so no thread could make the tile then."""
    for make in tiles:
        make(request)
    return mosaic


def cci(years=(2010, 2018, 2020, 2022)):
    for year in years:
        layers = {"AGB": lambda x, y, year=year: agb_t_ha(x, y, year), "AGB_SD": lambda x, y: 5}
        for layer, values in layers.items():
            for (name, _), corner in TENS.items():
                file = f"{name}_ESACCI-BIOMASS-L4-{layer}-MERGED-100m-{year}-fv7.0.tif"
                content = later(corner, 1 / 1125, (11250, 11250), values, "uint16", **TILED)
                yield f"/cci/v7.0/geotiff/{year}/{file}", content


def ctrees():
    """One file for each year and layer, in tenths of t/ha. The south-west has no data in 2000."""
    grid = (-61, 1), 1 / 1125, (2250, 2250)
    for year in (2000, 2020, 2022):
        name = (
            f"/ctrees/global_agb_100m_landsat0024_all_{year}_densenet_l1_agb_mosaic_100m_base_cd_ts"
        )

        def agb(x, y, year=year):
            return np.where(year == 2000, -9999 * ((x < -60) & (y < 0)), 10 * agb_t_ha(x, y, year))

        yield f"{name}.tif", later(*grid, agb, "int16", **TILED)
        yield f"{name}_uncertainty_sem.tif", later(*grid, lambda x, y: 50, "int16", **TILED)


def worldcover():
    for year, version, code in [(2020, "v100", 30), (2021, "v200", 20)]:
        for name, corner in THREES.items():
            file = f"ESA_WorldCover_10m_{year}_{version}_{name}_Map.tif"
            grid = corner, 1 / 12000, (36000, 36000)
            content = later(*grid, lambda x, y, code=code: code, "uint8", nodata=0, **TILED)
            yield f"/worldcover/{version}/{year}/map/{file}", content


def dem(tiles=ONES, columns=lambda north: 3600, values=elevation_m, **options):
    """The centres of its pixels lie on whole degrees."""
    names = {f"Copernicus_DSM_COG_10_{name}_DEM": corner for name, corner in tiles.items()}
    yield "/copernicus_dem/tileList.txt", "\r\n".join(names).encode()
    for name, (west, north) in names.items():
        width = columns(north)
        grid = (west - 0.5 / width, north + 0.5 / 3600), (1 / width, 1 / 3600), (3600, width)
        yield (
            f"/copernicus_dem/{name}/{name}.tif",
            later(*grid, values, "float32", **TILED, **options),
        )


def glad():
    """In strips. The two American regions overlap, and each is blank on the other's land."""
    regions = {
        "NAM": ((-61, 1), lambda x, y: np.where(y > 0, 7, 0)),
        "SAM": ((-61, 0.05), lambda x, y: np.where(y > 0, 103, 7)),
    } | dict.fromkeys(["NAFR", "SAFR", "NASIA", "SASIA", "AUS"], ((20, 20), None))
    for region, (corner, values) in regions.items():
        content = later(corner, 0.00025, (4800, 8000), values, "uint8", compress="lzw")
        yield f"/glad/Forest_height_2019_{region}.tif", content


def soilgrids(masked_m=0):
    """A VRT over tiles of 450 pixels. Each depth holds 12 more than the one above.

    There is no data within `masked_m` of the corner's meridian.
    """
    x, y = Transformer.from_crs("EPSG:4326", HOMOLOSINE, always_xy=True).transform(-60, 0)

    def masked(value, eastings, _):
        return np.where(abs(eastings - x) < masked_m, -32768, value)

    for name, top in SOIL.items():
        west = -19949000 if name in ("bdod", "soc") else -19949750
        column, row = round((x - west) / 250), round((8361000 - y) / 250)
        for index, depth in enumerate(["0-5cm", "5-15cm", "15-30cm"]):
            layer, sources, tiles = f"{name}_{depth}_mean", "", []
            corners = [(column + i, row + j) for i in (-450, 0) for j in (-450, 0)]
            for number, (left, upper) in enumerate([*corners, (0, 0)]):
                path = f"{layer}/tileSG-017-0{number}/tileSG-017-0{number}_1-1.tif"
                grid = (west + 250 * left, 8361000 - 250 * upper), 250, (450, 450)
                value = partial(masked, top + 12 * index)
                options = {"around": (x, y), "reach": 20_000, "crs": HOMOLOSINE, "nodata": -32768}
                tiles.append(later(*grid, value, "int16", **options))
                yield f"/soilgrids/{name}/{path}", tiles[-1]
                sources += f"""<ComplexSource>
                    <SourceFilename relativeToVRT="1">./{path}</SourceFilename>
                    <SourceBand>1</SourceBand><NODATA>-32768</NODATA>
                    <SrcRect xOff="0" yOff="0" xSize="450" ySize="450"/>
                    <DstRect xOff="{left}" yOff="{upper}" xSize="450" ySize="450"/>
                    </ComplexSource>"""
            mosaic = f"""<VRTDataset rasterXSize="159246" rasterYSize="58034">
                <SRS>{HOMOLOSINE}</SRS><GeoTransform>{west},250,0,8361000,0,-250</GeoTransform>
                <VRTRasterBand dataType="Int16" band="1"><NoDataValue>-32768</NoDataValue>
                {sources}</VRTRasterBand></VRTDataset>"""
            yield f"/soilgrids/{name}/{layer}.vrt", partial(after, tiles, mosaic.encode())


def resolve():
    shapes = [shapely.box(-70, -10, -59.95, 10), shapely.box(-59.95, -10, -50, 10)]
    regions = frame(
        [*shapes, shapely.box(0, 0, 9, 9)],
        "EPSG:4326",
        ECO_ID=[473, 0, 5],
        ECO_NAME=["Japurá (synthetic)", "Rock and Ice", "Far away"],
        BIOME_NUM=[1.0, 11.0, 7.0],
        BIOME_NAME=["Moist forests", "N/A", "Savannas"],
    )
    with TemporaryDirectory() as folder, zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        regions.to_file(Path(folder, "Ecoregions2017.shp"), encoding="ISO-8859-1")
        for suffix in ("shp", "shx", "dbf", "prj"):
            archive.write(Path(folder, f"Ecoregions2017.{suffix}"), f"Ecoregions2017.{suffix}")
    yield "/resolve/Ecoregions2017.zip", packed.getvalue()


def overpass(request, **extra):
    """Two roads run north, on either side of the site. A box is south, west, north, east."""
    query, elements = request.query["data"], []
    if place := re.search(r"is_in\((.*?),(.*?)\)", query):
        is_inland = abs(float(place[1])) < 1 and abs(float(place[2]) + 60) < 1
        elements = [{"type": "area", "tags": {"ISO3166-1:alpha3": "BRA"}}] * is_inland
    else:
        south, west, north, east = map(float, re.search(r"\]\((.*?)\);", query)[1].split(","))
        for number, x in enumerate([-60.02, -59.98]):
            if west <= x <= east and south < 0.3 and north > -0.3:
                points = [{"lat": y, "lon": x} for y in (-0.3, 0, 0.3)]
                elements.append({"id": number, "geometry": points, "tags": {"highway": "track"}})
    stamp = {"timestamp_osm_base": "2024-01-05T10:00:00Z"}
    return Reply(200, json.dumps({"osm3s": stamp, "elements": elements} | extra).encode())


def geoboundaries(url):
    """The site lies in two states, and a sliver of it in a third."""
    states = {
        "West": (-62, -2, -60, 0.00795),
        "East": (-60, -2, -58, 2),
        "Sliver": (-62, 0.00795, -60, 2),
    }
    units = frame(
        [shapely.box(*box) for box in states.values()], "EPSG:4326", shapeName=list(states)
    )
    path = "/wmgeolab/geoBoundaries/raw/9469f09/releaseData/gbOpen/BRA/ADM1/"
    path += "geoBoundaries-BRA-ADM1.geojson"
    about = {
        "boundaryID": "BRA-ADM1-1",
        "boundaryYearRepresented": "1995 to 2021",
        "boundaryLicense": "Public Domain",
        "gjDownloadURL": url + path,
    }
    yield "/geoboundaries/gbOpen/BRA/ADM1/", json.dumps(about).encode()
    yield path, Reply(302, headers={"Location": "/media/states.geojson"})
    yield "/media/states.geojson", units.to_json().encode()


def hansen():
    """The east was lost in 2021, and the south-west is not mapped."""
    layers = {"lossyear": lambda x, y: 21 * (x > -60), "datamask": lambda x, y: (x > -60) | (y > 0)}
    for layer, values in layers.items():
        for (_, name), corner in TENS.items():
            path = f"/hansen/GFC-2025-v1.13/Hansen_GFC-2025-v1.13_{layer}_{name}.tif"
            yield path, later(corner, 0.00025, (40000, 40000), values, "uint8", compress="lzw")


def gfw(storage_url, version=GFW_VERSION, name="gfw_alerts"):
    """The API sends each request for a tile on to a signed address."""

    def redirect(request):
        assert (request.query["grid"], request.query["pixel_meaning"]) == ("10/100000", "date_conf")
        signed = f"{storage_url}/tiles/{request.query['tile_id']}.tif?Signature=signed"
        return Reply(307, headers={"Location": signed})

    yield f"/{name}/latest", Reply(307, headers={"Location": f"/{name}/{version}?"})
    yield f"/{name}/{version}", json.dumps({"data": {"version": version}}).encode()
    yield f"/{name}/{version}/download/geotiff", redirect
    yield from _gfw_tiles()


@cache
def _gfw_tiles():
    grid, values = (0.0001, (100_000, 100_000)), lambda x, y: 30055 * (y > 0)
    return [
        (f"/tiles/{name}.tif", later(corner, *grid, values, "uint16", nodata=0, **TILED))
        for (_, name), corner in TENS.items()
    ]


@cache
def _fixed():
    parts = cci(), ctrees(), worldcover(), dem(), glad(), soilgrids(), resolve(), hansen()
    return {path: content for part in parts for path, content in part}


def stock_up(server):
    server.files |= _fixed() | {"/osm/interpreter": overpass}
    server.files |= dict(geoboundaries(server.url)) | dict(gfw(server.url))
    server.files |= dict(gfw(server.url, name="gfw_dist_alerts"))
    return server


def item(href, **fields):
    """A STAC item, with an asset `agb` that has these fields."""
    assets = {"agb": {"href": href, **fields}, "thumbnail": {"href": "thumbnail.png"}}
    return json.dumps({"type": "Feature", "stac_version": "1.0.0", "assets": assets}).encode()


VRT = f"""<VRTDataset rasterXSize="2" rasterYSize="1"><SRS>{EQUAL_AREA}</SRS>
    <GeoTransform>0, 100, 0, 0, 0, -100</GeoTransform>
    <VRTRasterBand dataType="Float64" band="1"><SimpleSource>
    <SourceFilename relativeToVRT="1">{{source}}</SourceFilename>
    </SimpleSource></VRTRasterBand></VRTDataset>"""
