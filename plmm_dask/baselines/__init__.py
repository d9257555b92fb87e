"""The methods that the paper compares the PLMM with.

Each is called as ``method(cube, n_endmembers, *, seed=0, **open_options)``, where ``cube`` and
``open_options`` are what `open_cube` takes. Bands and pixels are screened as by `unmix`. Each
returns an ``xarray.Dataset`` of ``endmembers`` (band, endmember), and lazy ``abundances``
(y, x, endmember) and ``reconstruction`` (y, x, band), which `metrics.evaluate` accepts.
"""

from .bundles import aeb
from .linear import sisal_fcls, vca_fcls
from .null_space import fdns

__all__ = ["aeb", "fdns", "sisal_fcls", "vca_fcls"]
