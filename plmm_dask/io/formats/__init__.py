"""One module a file format. A new one gives ``read(file, request)`` and a row of `SIGNATURES`."""

SIGNATURES = {
    "npy": (b"\x93NUMPY",),
    "matlab": (b"MATLAB",),
    "hdf5": (b"\x89HDF\r\n\x1a\n",),
    "netcdf3": (b"CDF\x01", b"CDF\x02"),
    "geotiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"<VRTDataset"),
}
"""The first bytes of the files that each module's ``read(file, request)`` takes."""

SUFFIXES = {".h5": "hdf5", ".hdf5": "hdf5", ".he5": "hdf5", ".mat": "matlab"}
"""HDF5's signature may follow a block of the user's own, and old MATLAB files have none."""
