"""One pass over the cube, which counts its valid pixels and draws two bounded samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import dask.array as da
import numpy as np

from ..tiles.reduce import reduce_tiles
from .outliers import FAR, ordinary_limit
from .sampling import Design, Pixels

SAMPLE_PIXELS = 16_384
"""A material on 0.1 % of the scene has some 16 pixels in a sample of this size."""
SAMPLE_VALUES = 2**23
"""Fewer pixels are taken where the bands are so many that a sample would hold more values."""
PATCH_SIDE = 5


@dataclass(frozen=True)
class Survey:
    """``sample`` holds single pixels from all over a scene, and ``patches`` squares of neighbours.

    In a small scene both are every valid pixel. Neither depends on the tiling.
    """

    n_valid: int
    sample: Pixels
    patches: Pixels

    @property
    def mean(self) -> np.ndarray:
        """The sample's mean spectrum, without any spike."""
        peaks = np.abs(self.sample.spectra).max(axis=1)
        ordinary = peaks <= FAR * ordinary_limit(peaks)
        return self.sample.spectra.mean(axis=0, dtype=np.float64, where=ordinary[:, None])

    def on(self, bands: np.ndarray) -> "Survey":
        """With only the bands at these positions."""
        sample = Pixels(np.take(self.sample.spectra, bands, axis=1), self.sample.positions)
        patches = Pixels(np.take(self.patches.spectra, bands, axis=1), self.patches.positions)
        return Survey(self.n_valid, sample, sample if self.patches is self.sample else patches)


def take_survey(cube: da.Array, seed: int, share: float = 1.0) -> Survey:
    """Survey a (y, x, band) cube whose invalid pixels are NaN in every band.

    The sampling rate has to be fixed before the valid pixels are counted. Where they turn out to
    be too few for it, the samples are drawn again in a second pass. ``share`` makes them smaller.
    """
    height, width, bands = cube.shape
    wanted = share * min(SAMPLE_PIXELS, SAMPLE_VALUES // bands)

    def draw(rate: float) -> Survey:
        sides = (1,) if rate >= 1 else (1, PATCH_SIDE)
        designs = [Design.at_rate((height, width), side, rate, seed) for side in sides]
        return reduce_tiles("survey", partial(_measure, designs=designs), _combine, cube)

    survey = draw(wanted / (height * width))
    if len(survey.sample) < survey.n_valid < 0.75 * height * width:
        survey = draw(wanted / survey.n_valid)
    return survey


def _measure(tile: np.ndarray, corner: tuple[int, int], designs: list[Design]) -> Survey:
    valid = ~np.isnan(tile[..., 0])
    samples = [design.take(tile, valid, corner) for design in designs]
    return Survey(int(valid.sum()), samples[0], samples[-1])


def _combine(parts: Sequence[Survey]) -> Survey:
    sample = patches = Pixels.join([part.sample for part in parts])
    if any(part.patches is not part.sample for part in parts):
        patches = Pixels.join([part.patches for part in parts])
    return Survey(sum(part.n_valid for part in parts), sample, patches)
