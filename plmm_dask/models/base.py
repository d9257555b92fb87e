"""What a run and its result ask of a model."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol, Self

import dask.array as da
import numpy as np

from ..engine.problem import Problem
from ..options import Options
from ..start.choose import Start

Move = Callable[[np.ndarray], np.ndarray]
"""Takes values (L, ...) from a model's bands to those of another scene."""


class Model(Protocol):
    @property
    def endmembers(self) -> np.ndarray: ...

    @property
    def options(self) -> Options:
        """Those of the run, with a number for every "auto" weight."""

    @property
    def maps(self) -> dict[str, tuple[int, ...]]:
        """The maps that `rebuild` gives, and the shape of each in one pixel."""

    @classmethod
    def fit(cls, start: Start, options: Options) -> Self:
        """Choose whatever is "auto" from the samples."""

    @classmethod
    def restored(cls, options: Options, parameters: Mapping[str, Any]) -> Self:
        """From `parameters`, or from those of them that a result keeps."""

    def parameters(self) -> dict[str, Any]:
        """What `fit` found, as numbers and arrays; `result.labels` names those to store."""

    def transferred(
        self, options: Options, endmembers: np.ndarray, move: Move, sample: np.ndarray
    ) -> Self:
        """The same model for another scene, on whose bands ``endmembers`` and a ``sample`` are."""

    def problem(self) -> Problem:
        """What the engine descends on."""

    def at(self, iteration: int, endmembers: np.ndarray) -> Self:
        """The model at the point where the descent ended."""

    def working(self, tiles: da.Array) -> da.Array:
        """What the engine iterates on, from the screened cube."""

    def rebuild(self, Y: np.ndarray, A: np.ndarray, also: str | None) -> dict[str, np.ndarray]:
        """The `maps` of spectra (n, L), and ``also`` their "reconstruction" or "variability"."""
