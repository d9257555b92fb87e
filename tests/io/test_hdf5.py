"""HDF5 and NetCDF: conventions, and the layouts of providers."""

import h5netcdf
import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.crs import CRS

from plmm_dask import open_cube
from plmm_dask.errors import InputError
from plmm_dask.io.geo.georef import georeferencing
from tests.io.samples import NANOMETRES, counts, labelled, write_hdf5


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_cf_netcdf(tmp_path, engine):
    source = labelled().where(lambda cube: cube < 8000).swap_dims(band="wavelength")
    source = source.rename(y="lat", x="lon").assign_coords(
        lat=50 - np.arange(11) / 4, lon=np.arange(7.0)
    )
    dataset = source.transpose("wavelength", "lon", "lat").expand_dims("time").to_dataset()
    dataset["crs"] = (), 0, {"grid_mapping_name": "latitude_longitude"}
    dataset.reflectance.attrs["grid_mapping"] = "crs"
    encoding = {"reflectance": {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -3}}
    dataset.to_netcdf(tmp_path / "a.nc", engine=engine, encoding=encoding, unlimited_dims=["time"])
    cube = open_cube(tmp_path / "a.nc")
    assert_array_equal(cube, source)
    assert_array_equal(cube.wavelength, NANOMETRES)
    wkt, transform = georeferencing(cube)
    assert CRS.from_wkt(wkt).is_geographic
    assert transform == (1, 0, -0.5, 0, -0.25, 50.125)


def test_unsigned_values_in_classic_netcdf(tmp_path):
    values = counts(dtype="uint16") * 7
    labelled(values.view("int16")).assign_attrs(_Unsigned="true").to_netcdf(
        tmp_path / "a.nc", engine="scipy"
    )
    assert_array_equal(open_cube(tmp_path / "a.nc"), values)


def test_several_cubes_need_a_choice(tmp_path):
    path = write_hdf5(tmp_path / "a.h5", {"day/one": counts(), "day/two": counts() + 1, "n": 3})
    with pytest.raises(InputError, match=r"day/one \(11, 7, 9\), day/two.*variable= / --variable"):
        open_cube(path)
    for variable in ("two", "day/two", "/day/two"):
        assert_array_equal(open_cube(path, variable=variable), counts() + 1)


def test_a_file_without_a_cube(tmp_path):
    with pytest.raises(InputError, match=r"a\.h5 holds no cube.*image \(11, 7\)"):
        open_cube(write_hdf5(tmp_path / "a.h5", {"image": counts()[..., 0]}))


def test_a_virtual_dataset_needs_its_sources(tmp_path):
    part = write_hdf5(tmp_path / "part.h5", {"cube": counts()})
    layout = h5py.VirtualLayout(counts().shape, "int16")
    layout[:] = h5py.VirtualSource("part.h5", "cube", counts().shape)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_virtual_dataset("cube", layout)
    assert_array_equal(open_cube(tmp_path / "a.h5"), counts())
    part.unlink()
    with pytest.raises(InputError, match=r"part\.h5, which is missing"):
        open_cube(tmp_path / "a.h5")


def test_emit_reflectance(tmp_path):
    values, good = counts(dtype="float32") / 1e4, np.array([1, 1, 0, 0, 1, 1, 1, 1, 1], "u1")
    values[3], values[..., good == 0] = -9999, -0.01
    with h5netcdf.File(tmp_path / "a.nc", "w") as file:
        file.dimensions = {"downtrack": 11, "crosstrack": 7, "bands": 9}
        file.attrs.update(
            spatial_ref=CRS.from_epsg(4326).to_wkt(), geotransform=[6, 1, 0, 3, 0, -1]
        )
        for name in ("reflectance", "reflectance_uncertainty"):
            file.create_variable(name, tuple(file.dimensions), data=values, fillvalue=-9999)
        bands = {
            "wavelengths": NANOMETRES.astype("f4"),
            "fwhm": [8.5] * 9,
            "good_wavelengths": good,
        }
        for name, column in bands.items():
            file.create_variable(
                f"sensor_band_parameters/{name}", ("bands",), data=np.array(column)
            )
        file.create_variable("location/lat", ("downtrack", "crosstrack"), data=values[..., 0])
    with xr.open_datatree(tmp_path / "a.nc") as tree:
        for cube in (open_cube(tmp_path / "a.nc"), open_cube(tree, variable="reflectance")):
            assert_array_equal(cube, np.where(values < -1, np.nan, values)[..., good == 1])
            assert_array_equal(cube.wavelength, NANOMETRES[good == 1])
            assert_array_equal(cube.fwhm, 8.5)
            assert georeferencing(open_cube(cube)) == (None, None)


def test_neon_at_any_site(tmp_path):
    metadata, values = "HARV/Reflectance/Metadata", counts((9, 9, 9))
    arrays = {
        "HARV/Reflectance/Reflectance_Data": values,
        f"{metadata}/Ancillary_Imagery/Weather_Quality_Indicator": counts((9, 9, 3), "uint8"),
        f"{metadata}/Spectral_Data/Wavelength": NANOMETRES,
        f"{metadata}/Spectral_Data/FWHM": [5.0] * 9,
        f"{metadata}/Coordinate_System/EPSG Code": b"32618",
        f"{metadata}/Coordinate_System/Map_Info": (
            b"UTM, 1.000, 1.000, 725000.00, 4701000.0, 1.0, 1.0, 18, North, WGS-84, units=Meters, 0"
        ),
    }
    with h5py.File(write_hdf5(tmp_path / "a.h5", arrays), "r+") as file:
        file[next(iter(arrays))].attrs.update(Scale_Factor=1e4, Data_Ignore_Value=values[0, 0, 0])
    cube = open_cube(tmp_path / "a.h5")
    assert_allclose(cube, np.where(values == values[0, 0, 0], np.nan, values / 1e4), 1e-6)
    assert_array_equal(cube.fwhm, 5)
    wkt, transform = georeferencing(cube)
    assert (CRS.from_wkt(wkt).to_epsg(), transform) == (32618, (1, 0, 725000, 0, -1, 4701000))


def test_prisma_joins_its_two_detectors(tmp_path):
    values, fields = counts(dtype="uint16"), "HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields"
    centres = np.where(np.arange(9) == 0, 0, NANOMETRES)
    with h5py.File(tmp_path / "a.he5", "w") as file:
        for name, bands, top in (("Vnir", [3, 2, 1, 0], 0.8), ("Swir", [8, 7, 6, 5, 4], 0.5)):
            file[f"{fields}/{name.upper()}_Cube"] = values[..., bands].transpose(0, 2, 1)
            file.attrs[f"List_Cw_{name}"] = centres[bands]
            file.attrs[f"List_Fwhm_{name}"] = [10.0] * len(bands)
            file.attrs.update({f"L2Scale{name}Min": 0.1, f"L2Scale{name}Max": top})
        file.attrs.update(Product_ULcorner_easting=1015, Product_ULcorner_northing=4985)
        file.attrs.update(Product_LRcorner_easting=1195, Product_LRcorner_northing=4685)
        file.attrs["Epsg_Code"] = np.uint32(32632)
    cube = open_cube(tmp_path / "a.he5")
    expected = 0.1 + values * np.where(np.arange(9) < 4, 0.7, 0.4) / 65535
    assert_allclose(cube, expected[..., 1:], 1e-6)
    assert_array_equal(cube.wavelength, NANOMETRES[1:])
    assert georeferencing(cube)[1] == (30, 0, 1000, 0, -30, 5000)
    assert_allclose(open_cube(tmp_path / "a.he5", variable="SWIR_Cube"), expected[..., 4:], 1e-6)
