"""Tell faulty pixels from rare materials, so that only the second can become endmembers.

Both lie far from the rest of the scene. A material has company, and a spectrum that a surface could
have.
"""

from dataclasses import dataclass

import numpy as np

from .moments import Scatter
from .sampling import Pixels
from .survey import Survey

SUSPECT_SHARE = 0.02
"""This share of a sample is examined at most, the farthest first; up to a tenth of a small one."""
SUSPECT_DISTANCE = 5.0
"""A suspect's squared Mahalanobis distance exceeds the median by this factor."""
FEW_PIXELS, FEW_SHARE = 25, 2e-4
"""Fewer similar pixels than either of these are an accident, not a material."""
RARE_SHARE = 0.01
_AXES = 12
_FITTED_PIXELS = 4096


@dataclass(frozen=True)
class Screened:
    """The survey's samples without their faulty pixels.

    ``rare`` (n, L) holds, for each pixel of a rare material, the mean of its closest companions.
    ``company`` is the number of sampled pixels that a material has at least.
    """

    sample: Pixels
    patches: Pixels
    rare: np.ndarray
    company: int
    n_faulty: int


@dataclass(frozen=True)
class _Bulk:
    """The ordinary pixels: leading axes with their deviations, and the typical rest."""

    mean: np.ndarray
    axes: np.ndarray
    deviations: np.ndarray
    rest: float

    @staticmethod
    def fit(spectra: np.ndarray) -> "_Bulk":
        spectra = spectra[:: -(-len(spectra) // _FITTED_PIXELS)]
        apart = np.abs(spectra - np.median(spectra[:: -(-len(spectra) // 256)], axis=0)).max(axis=1)
        ordinary = spectra[apart <= _ordinary_limit(apart)]
        scatter = Scatter(ordinary)
        variances, axes = scatter.axes(min(_AXES, spectra.shape[1]))
        floor = 1e-5 * scatter.power + 1e-300
        rest = np.sqrt(max(scatter.variance - variances.sum(), 0) / _AXES + floor)
        return _Bulk(scatter.mean, axes, np.sqrt(variances + floor), rest)

    def place(self, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whitened coordinates on the axes, and each pixel's whole squared distance."""
        mean, axes = self.mean.astype(spectra.dtype), self.axes.astype(spectra.dtype)
        along, squares = np.empty((len(spectra), axes.shape[1])), np.empty(len(spectra))
        for first in range(0, len(spectra), 1024):
            centred = spectra[first : first + 1024] - mean
            along[first : first + 1024] = centred @ axes
            squares[first : first + 1024] = np.vecdot(centred, centred)
        beside = np.maximum(squares - np.vecdot(along, along), 0) / self.rest**2
        along /= self.deviations
        return along, np.nan_to_num(np.vecdot(along, along) + beside, nan=np.inf)

    def beside(self, spectra: np.ndarray) -> np.ndarray:
        """What the axes leave of each spectrum, in units of the typical rest."""
        centred = spectra - self.mean
        return (centred - centred @ self.axes @ self.axes.T) / self.rest


def screen(survey: Survey) -> Screened:
    """Judge the far-out pixels of both samples by the company that they have in the first."""
    sample, patches = survey.sample, survey.patches
    few = min(max(FEW_PIXELS, FEW_SHARE * survey.n_valid), RARE_SHARE * survey.n_valid)
    company = int(max(few * len(sample) / survey.n_valid, min(few, 5), 1))
    with np.errstate(over="ignore", invalid="ignore"):
        bulk = _Bulk.fit(sample.spectra)
        along, distances = bulk.place(sample.spectra)
        limit = max(SUSPECT_DISTANCE * np.median(distances), _ordinary_limit(distances))
        suspects = np.flatnonzero(distances > limit)
        along = np.nan_to_num(along.astype(np.float32), posinf=0, neginf=0)
        beside = bulk.beside(sample.spectra[suspects])
        impossible = _impossible(sample.spectra[suspects], bulk)
        along[suspects[impossible]], beside[impossible] = 0, 0  # these are nobody's company

        def companions(spectra: np.ndarray) -> np.ndarray:
            """How many sampled pixels reach at least half-way out toward each spectrum."""
            own, squares = bulk.place(spectra)
            reach = own.astype(np.float32) @ along.T
            reach[:, suspects] += bulk.beside(spectra) @ beside.T
            counts = np.count_nonzero(reach > (squares / 2).astype(np.float32)[:, None], axis=1)
            return np.where(_impossible(spectra, bulk), 0, counts)

        counts = companions(sample.spectra[suspects])
        faulty = suspects[counts < company]
        kept = _without(sample, faulty)
        if patches is sample:
            patches = kept
        else:
            far = np.flatnonzero(bulk.place(patches.spectra)[1] > limit)
            patches = _without(patches, far[companions(patches.spectra[far]) < company])
    real = sample.spectra[suspects[counts >= company]].astype(np.float64)
    rare = counts[counts >= company] < RARE_SHARE * len(sample)
    return Screened(kept, patches, _local_means(real[rare], real, company), company, len(faulty))


def _ordinary_limit(distances: np.ndarray) -> float:
    share = np.clip(FEW_PIXELS / len(distances), SUSPECT_SHARE, 0.1)
    return float(np.quantile(distances, 1 - share, method="higher"))


def _without(pixels: Pixels, faulty: np.ndarray) -> Pixels:
    return pixels.select(np.delete(np.arange(len(pixels)), faulty)) if len(faulty) else pixels


def _impossible(spectra: np.ndarray, bulk: _Bulk) -> np.ndarray:
    """Which far-out spectra are clipped, dead or spiked, however many pixels share the fault."""
    bands = spectra.shape[1]
    spectra = spectra.astype(np.float64)
    clipped = (spectra == spectra.max(axis=1, keepdims=True)).sum(axis=1) >= max(3, bands / 10)
    dead = (spectra == spectra.min(axis=1, keepdims=True)).sum(axis=1) >= max(3, bands / 2)
    ratio = np.linalg.norm(spectra, axis=1) / max(np.linalg.norm(bulk.mean), bulk.deviations[0])
    energy = np.sort(bulk.beside(spectra) ** 2, axis=1)
    spiked = (bands >= 30) & (energy[:, -3:].sum(axis=1) > 0.7 * energy.sum(axis=1))
    spiked &= energy.sum(axis=1) > SUSPECT_DISTANCE * _AXES
    return clipped | dead | spiked | (ratio < 0.01) | (ratio > 1000)


def _local_means(spectra: np.ndarray, others: np.ndarray, size: int) -> np.ndarray:
    if len(others) < size:
        return spectra[:0]
    distances = np.vecdot(others, others) - 2 * spectra @ others.T
    nearest = np.zeros(distances.shape)
    np.put_along_axis(nearest, np.argsort(distances, axis=1, kind="stable")[:, :size], 1 / size, 1)
    return nearest @ others
