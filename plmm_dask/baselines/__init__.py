"""The methods that the paper compares the PLMM with.

Each is called as ``method(cube, n_endmembers, *, seed=0, **open_options)``, where ``cube`` and
``open_options`` are what `open_cube` takes. Bands and pixels are screened as by `unmix`. Each
returns an ``xarray.Dataset`` of ``endmembers`` (band, endmember), and lazy ``abundances``
(y, x, endmember) and ``reconstruction`` (y, x, band), which `metrics.evaluate` accepts.

VCA reads every valid pixel. The other steps that need pixels in memory use the sample on which
`unmix` finds its start. Where the paper gives no detail, these choices are made:

`vca_fcls`
    The projection is projective above an estimated 15 + 10 log₁₀ K dB, and affine below. The
    endmembers are the chosen pixels, projected on K axes.
`sisal_fcls`
    It starts from the largest of 10 VCA simplices. The hinge's weight is two over the noise of an
    abundance, taken from the K-th principal axis. It stops at a relative change of 10⁻⁴, where the
    paper has 10⁻².
`aeb` (automated endmember bundles)
    VCA runs on 10 random quarters of the pixels, or fewer for K above 10. The spectra are grouped
    by angle, with one from each quarter in each bundle.
`fdns` (Fisher discriminant null space)
    A class is an endmember and its 20 purest pixels, or fewer if the bands are few. Pixels are
    projected on the part of the endmembers' span that is free of scatter within the classes. The
    reconstruction is in the original bands.
"""

from .bundles import aeb
from .linear import sisal_fcls, vca_fcls
from .null_space import fdns

__all__ = ["aeb", "fdns", "sisal_fcls", "vca_fcls"]
