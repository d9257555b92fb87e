"""Small real results, for the tests of what is made from a result."""

import shutil
from functools import cache

import numpy as np
import xarray as xr
from rasterio.crs import CRS

import plmm_dask as plmm
from plmm_dask.io.geo.georef import coordinates

NORTH_UP = (30.0, 0.0, 500_000.0, 0.0, -30.0, 4_000_000.0)
AWKWARD = ("=SUM(A1)", "<img src=x onerror=alert(1)> $\\bad{$", "_béton, {wet}\nbands = 9")
CENTRES = np.arange(400.0, 1000, 20)
DEAD_BANDS = [10, 11, 12]
MASKED = np.s_[2:5, 3:6]


def scene(transform=NORTH_UP, shape=(18, 26), count=3, wavelengths=True):
    """A cube with dead bands and a hole, and the spectra that it mixes."""
    random = np.random.default_rng(0)
    spectra = random.uniform(0.1, 0.9, (len(CENTRES), count))
    values = random.dirichlet(np.full(count, 0.5), shape) @ spectra.T
    values += random.normal(0, 0.01, values.shape)
    values[MASKED] = values[:, :, DEAD_BANDS] = np.nan
    coords = coordinates(CRS.from_epsg(32633).to_wkt(), transform, shape) if transform else {}
    coords |= {"wavelength": ("band", CENTRES)} if wavelengths else {}
    return xr.DataArray(values, dims=("y", "x", "band"), coords=coords, name="cube"), spectra


@cache
def unmixed(names=AWKWARD, normalize=None, **layout):
    """The result for `scene`, in ragged tiles."""
    cube, spectra = scene(**layout)
    return _unmix(cube, spectra, names, normalize=normalize)


def orphan(folder):
    """A reopened result whose cube has been deleted."""
    cube, spectra = scene()
    cube.to_zarr(folder / "cube.zarr", consolidated=False)
    _unmix(folder / "cube.zarr", spectra, AWKWARD).save(folder / "result.zarr")
    shutil.rmtree(folder / "cube.zarr")
    return plmm.open_result(folder / "result.zarr")


def _unmix(cube, spectra, names, **options):
    coords = {"endmember": list(names)} if names else {}
    init = xr.DataArray(spectra, dims=("band", "endmember"), coords=coords)
    return plmm.unmix(cube, init=init, gamma=1.0, tile=(7, 11), tol=0.05, **options)
