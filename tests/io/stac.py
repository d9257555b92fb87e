"""STAC items on local files, for stackstac and odc-stac to load."""

from datetime import UTC, datetime

import numpy as np
import pystac
from affine import Affine
from rasterio.warp import transform_bounds
from shapely.geometry import box, mapping

from tests.io.samples import write_raster

GRID = Affine(30, 0, 499_980, 0, -30, 4_200_000)
BANDS = {"blue": 0.49, "green": 0.56, "red": 0.665, "nir": 0.842, "swir16": 1.61, "swir22": 2.19}
EXTENSIONS = ("projection/v1.1.0", "eo/v1.1.0", "raster/v1.1.0")


def item(folder, values, day):
    """One date of uint16 ``values`` (y, x, band), with a file a band and a scene classification."""
    height, width, _ = values.shape
    bounds = transform_bounds(
        32611, 4326, GRID.c, GRID.f - 30 * height, GRID.c + 30 * width, GRID.f
    )
    grid = {"proj:epsg": 32611, "proj:shape": [height, width], "proj:transform": list(GRID)[:6]}
    schemas = [f"https://stac-extensions.github.io/{name}/schema.json" for name in EXTENSIONS]
    when = datetime(2024, 6, day, tzinfo=UTC)
    found = pystac.Item(
        f"day{day}", mapping(box(*bounds)), list(bounds), when, grid, stac_extensions=schemas
    )
    layers = dict(zip(BANDS, np.moveaxis(values, 2, 0), strict=True))
    for name, layer in {**layers, "scl": np.full((height, width), 4, "uint8")}.items():
        path = folder / f"{day}-{name}.tif"
        write_raster(path, layer[..., None], crs="EPSG:32611", transform=GRID, nodata=0)
        fields = {"raster:bands": [{"nodata": 0, "data_type": layer.dtype.name}]}
        if name in BANDS:
            fields["raster:bands"][0] |= {"scale": 1e-4, "offset": 0}
            widths = {"center_wavelength": BANDS[name], "full_width_half_max": 0.04}
            fields["eo:bands"] = [{"name": name, "common_name": name, **widths}]
        kind = pystac.MediaType.GEOTIFF
        found.add_asset(name, pystac.Asset(str(path), None, None, kind, ["data"], fields))
    return found
