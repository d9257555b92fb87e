"""Spectral libraries: reading them, fitting them to a cube's bands, and naming endmembers."""

from .fit import fit_to_cube
from .identify import identify
from .opening import open_library
from .scale import check_scale
