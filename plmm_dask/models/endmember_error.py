"""What endmembers that were found in the scene add to the uncertainty of the abundances."""

import numpy as np

from ..kernels.fcls import fcls_pixels
from ..options import Options
from ..start.choose import Start

LEAST, BEYOND = 0.025, 0.2
"""A corner is off by the first share, and by the second share of its way past the purest pixels."""


def endmember_error(start: Start, options: Options) -> np.ndarray:
    """The relative error (K,) of each abundance. Given spectra count as exact."""
    if options.init == "spectra":
        return np.zeros(start.endmembers.shape[1])
    A = fcls_pixels(start.evidence.sample.spectra, start.endmembers)
    return LEAST + BEYOND * (1 - np.quantile(A.astype(np.float64), 0.999, axis=0))
