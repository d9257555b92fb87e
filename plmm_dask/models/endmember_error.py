"""What endmembers that were found in the scene add to the uncertainty of the abundances."""

import numpy as np

from ..options import Options

LEAST, BEYOND = 0.025, 0.2
"""A corner is off by the first share, and by the second share of its way past the purest pixels."""


def endmember_error(A: np.ndarray, options: Options) -> np.ndarray:
    """The relative error (K,) of each abundance, from a sample's. Given spectra count as exact."""
    if options.init == "spectra":
        return np.zeros(A.shape[1])
    return LEAST + BEYOND * (1 - np.quantile(A.astype(np.float64), 0.999, axis=0))
