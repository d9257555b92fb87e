"""Bands that are mostly noise, as in the water-vapour windows."""

import numpy as np
from scipy.ndimage import binary_propagation

GROUPS = 24
"""The bands are averaged in this many runs, from which each band is then predicted."""
FEWEST_BANDS, FEWEST_PIXELS = 20, 3 * GROUPS
LOUDER = 4.0
"""A noisy band's noise is at least this many times the median band's, in standard deviations."""
HARMFUL = 0.25
"""And its variance is at least this share of the median band's whole variance."""
ALIKE = 0.9
"""A band that correlates this well with the next one is part of some material's narrow feature."""
FLANK = 0.05
"""Loud bands on the flanks of noisy ones go too, while this share of their variance is noise."""
_PIXELS = 2048


def noisy_bands(spectra: np.ndarray) -> np.ndarray:
    """Which bands of a sample (n, L) are mostly what no distant band predicts, and loudly so.

    Neighbouring bands often share their noise, so a band's own run and the two beside it have no
    say. The most extreme values of each band are clipped, so that no odd pixel decides.
    """
    n, L = spectra.shape
    if L < FEWEST_BANDS or n < FEWEST_PIXELS:
        return np.zeros(L, bool)
    Y = spectra[:: -(-n // _PIXELS)].astype(np.float64)
    low, high = np.quantile(Y, [0.01, 0.99], axis=0, method="nearest")
    Y = np.clip(Y, low, high)
    Y -= Y.mean(axis=0)
    variances = np.mean(Y**2, axis=0)
    runs = np.array_split(np.arange(L), min(GROUPS, L))
    scaled = Y / np.sqrt(np.where(variances > 0, variances, 1))
    means = np.stack([scaled[:, run].mean(axis=1) for run in runs], axis=1)
    noise = np.empty(L)
    for position, run in enumerate(runs):
        basis = np.linalg.qr(means[:, abs(np.arange(len(runs)) - position) > 1])[0]
        left = Y[:, run] - basis @ (basis.T @ Y[:, run])
        noise[run] = np.sum(left**2, axis=0) / (len(Y) - basis.shape[1])
    loud = noise > LOUDER**2 * np.median(noise)
    alike = np.pad(np.mean(scaled[:, 1:] * scaled[:, :-1], axis=0), 1)
    noisy = loud & (noise > np.maximum(variances / 2, HARMFUL * np.median(variances)))
    noisy &= np.maximum(alike[1:], alike[:-1]) < ALIKE
    return binary_propagation(noisy, mask=noisy | (loud & (noise > FLANK * variances)))
