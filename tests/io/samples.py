"""Small cubes, and files of them made by other people's writers."""

import warnings

import h5py
import numpy as np
import rasterio
import xarray as xr
from scipy.io import savemat
from spectral.io import envi

SHAPE = (11, 7, 9)
NANOMETRES = np.linspace(450, 2450, SHAPE[2])


def counts(shape=SHAPE, dtype="int16"):
    """Values that differ in every cell, so that any mix-up of axes shows."""
    return np.random.default_rng(0).integers(1, 120 if "8" in dtype else 9000, shape).astype(dtype)


def labelled(values=None):
    values = counts(dtype="float32") if values is None else values
    coords = {"wavelength": ("band", NANOMETRES, {"units": "nm"})}
    return xr.DataArray(values, coords, ("y", "x", "band"), name="reflectance")


def write_envi(folder, values=None, *, fields=None, ext=".img", **options):
    header = folder / "scene.hdr"
    values = counts() if values is None else values
    envi.save_image(str(header), values, metadata=fields or {}, ext=ext, force=True, **options)
    return header


def write_raster(path, values=None, *, driver="GTiff", edit=None, **profile):
    values = counts() if values is None else values
    height, width, count = values.shape
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(
            path, "w", driver, width, height, count, dtype=values.dtype, **profile
        ) as dataset:
            if edit:
                edit(dataset)
            dataset.write(values.transpose(2, 0, 1))
    return path


def write_hdf5(path, arrays, **options):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values, **(options if np.ndim(values) == 3 else {}))
    return path


def write_matlab(path, variables, version="5"):
    """Version 7.3 is HDF5 behind a 512-byte header, with the axes reversed."""
    if version != "7.3":
        savemat(path, variables, do_compression=version == "7")
        return path
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            dataset = file.create_dataset(name, data=np.atleast_2d(values).T)
            dataset.attrs["MATLAB_class"] = np.bytes_(dataset.dtype.name)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def _npy(folder, values):
    np.save(folder / "scene.npy", values)
    return folder / "scene.npy"


def _xarray(path, values, **options):
    dataset = xr.Dataset({"reflectance": (("y", "x", "band"), values)})
    if path.suffix == ".zarr":
        dataset.to_zarr(path, consolidated=False, encoding={"reflectance": {"chunks": (4, 3, 2)}})
    else:
        dataset.to_netcdf(path, **options)
    return path


def _matrix(values):
    height, width, bands = values.shape
    return {"Y": values.reshape(-1, bands, order="F").T, "nRow": height, "nCol": width}


WRITERS = {
    "bsq": lambda folder, v: write_envi(folder, v, interleave="bsq"),
    "bil": lambda folder, v: write_envi(folder, v, interleave="bil", byteorder=1),
    "bip": lambda folder, v: write_envi(folder, v, interleave="bip"),
    "tiff by pixel": lambda folder, v: write_raster(folder / "scene.tif", v, blockysize=2),
    "tiff by band": lambda folder, v: write_raster(
        folder / "scene.tif", v, interleave="band", blockysize=2, compress="deflate"
    ),
    "cog": lambda folder, v: write_raster(folder / "scene.tif", v, driver="COG"),
    "hdf5": lambda folder, v: write_hdf5(folder / "scene.h5", {"a/b": v}),
    "hdf5 in chunks": lambda folder, v: write_hdf5(
        folder / "scene.h5", {"b": v}, chunks=(3, 2, 2), compression="gzip"
    ),
    "netcdf4": lambda folder, v: _xarray(folder / "scene.nc", v, engine="h5netcdf"),
    "netcdf3": lambda folder, v: _xarray(folder / "scene.nc", v, engine="scipy"),
    "mat 5": lambda folder, v: write_matlab(folder / "scene.mat", {"cube": v}),
    "mat 7 matrix": lambda folder, v: write_matlab(folder / "scene.mat", _matrix(v), "7"),
    "mat 7.3": lambda folder, v: write_matlab(folder / "scene.mat", {"cube": v}, "7.3"),
    "mat 7.3 matrix": lambda folder, v: write_matlab(folder / "scene.mat", _matrix(v), "7.3"),
    "npy": _npy,
    "npy by columns": lambda folder, v: _npy(folder, np.asfortranarray(v)),
    "zarr": lambda folder, v: _xarray(folder / "scene.zarr", v),
}


def data_file(path):
    """The file that holds the values of what a writer returned."""
    return path.with_suffix(".img") if path.suffix == ".hdr" else path
