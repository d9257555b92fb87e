"""A cube among named arrays: its dimensions, dates, coordinates, wavelengths and packing.

xarray objects, Zarr groups, NetCDF and HDF5 files all follow these conventions.
"""

from .band_facts import CENTRES, UNITS, WIDTHS
from .choice import cube_among
from .cube import labelled_cube, require_no_variable
