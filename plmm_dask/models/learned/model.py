"""The learned model, as a run and its result use it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...kernels.learned import pixels, spectra
from ...kernels.learned.columns import empty_columns, in_columns
from ...kernels.learned.system import DARKEST
from ...kernels.simd import LANES
from ...options import Options
from ...start.choose import Start
from ...start.sampling import Pixels
from ...start.subspace import leading_axes
from ...start.weights import FIRM_HOLD, LIGHT_HOLD, NEIGHBOURS
from ...tiles.process import one_blas_thread
from ..base import Move, Working
from ..endmember_error import endmember_error
from .candidates import Candidates
from .covariance import Covariance, Whitened
from .learning import Learner
from .smoothing import Quadratics, auto_alpha

LEARNED_PIXELS = 2000
SHOWN_SHAPES = 3
"""The modes of shape that a result shows for each material, after its brightness."""
_BLOCK_VALUES = 2**16


@dataclass(frozen=True)
class Learned:
    """See `base.Model`. ``modes`` (L, K, 4) describe the sample's dM, and decide nothing.

    ``doubt`` (K,) is the `endmember_error`.
    """

    options: Options
    endmembers: np.ndarray
    covariance: Covariance
    modes: np.ndarray
    doubt: np.ndarray

    @classmethod
    def fit(cls, start: Start, options: Options) -> Self:
        sample, patches = start.evidence.sample, start.evidence.patches
        wanted = LEARNED_PIXELS // max(1, min(start.endmembers.shape[1] // 12, 6))  # cost is K³
        Y = sample.spectra[:: -(-len(sample) // wanted)].astype(np.float64)
        hold = np.inf if options.fix_endmembers else FIRM_HOLD if start.trusted else LIGHT_HOLD
        candidates = Candidates.of(start.endmembers, start.members, start.classes)
        learner = Learner(Y, start.endmembers, candidates, hold, options.ignore_outliers)
        covariance, caution = learner.learn()
        M = learner.M.astype(sample.spectra.dtype)  # as it will be stored, so M + dM ≥ 0 is exact
        amounts = learner.amounts + DARKEST
        doubt = endmember_error(amounts / amounts.sum(axis=1, keepdims=True), options)
        model = cls(replace(options, alpha=0.0), M, covariance, covariance.own[..., :0], doubt)
        model = replace(model, modes=model._leading_modes(Y, learner.weights))
        if options.alpha == "auto":
            reduced = Pixels(model._reduced(patches.spectra), patches.positions)
            options = replace(options, alpha=auto_alpha(reduced, M.shape[1], caution))
        return replace(model, options=options)

    @classmethod
    def restored(cls, options: Options, parameters: Mapping[str, Any]) -> Self:
        names = "own_modes", "common_modes", "noise_variance"
        own, common, noise = (np.asarray(parameters[name], np.float64) for name in names)
        covariance = Covariance(own, common, noise, parameters["spread"], parameters["typical"])
        options = replace(options, alpha=parameters.get("alpha", options.alpha))
        M, modes = (np.asarray(parameters[name]) for name in ("endmembers", "modes"))
        return cls(options, M, covariance, modes, np.asarray(parameters["endmember_error"]))

    def parameters(self) -> dict[str, Any]:
        found = self.covariance
        return {
            "endmembers": self.endmembers,
            "modes": self.modes,
            "own_modes": found.own,
            "common_modes": found.common,
            "noise_variance": found.noise,
            "spread": found.spread,
            "typical": found.typical,
            "endmember_error": self.doubt,
            "alpha": self.options.alpha,
        }

    def transferred(
        self, options: Options, endmembers: np.ndarray, move: Move, sample: np.ndarray
    ) -> Self:
        found = self.covariance
        moved = replace(
            found, own=move(found.own), common=move(found.common), noise=move(found.noise)
        )
        return type(self)(options, endmembers, moved, move(self.modes), self.doubt)

    def at(self, iteration: int, endmembers: np.ndarray) -> Self:
        return replace(self, endmembers=endmembers)

    def problem(self) -> Quadratics:
        return Quadratics(self.endmembers, float(self.options.alpha))

    def working(self) -> Working:
        return Working(self._reduced, self._depth, True)

    @property
    def maps(self) -> dict[str, tuple[int, ...]]:
        each = self.endmembers.shape[1:]
        sizes = {"variability_energy": each, "rmse": (), "linear_rmse": ()}
        return sizes | {"uncertainty": each, "mode_scores": self.modes.shape[1:]}

    def rebuild(self, Y: np.ndarray, A: np.ndarray, also: str | None) -> dict[str, np.ndarray]:
        (L, K), rank, shown = (
            self.endmembers.shape,
            self.covariance.own.shape[2],
            self.modes.shape[2],
        )
        shapes = {"reconstruction": (L,), "variability": (L, K)}
        found = {k: np.full((len(Y) * (k == also), *v), np.nan, Y.dtype) for k, v in shapes.items()}
        maps = np.full((len(Y), K * (2 + shown) + 2), np.nan, Y.dtype)
        M = self.endmembers.astype(np.float64)
        own = np.dstack([M, self.covariance.own]).transpose(1, 2, 0)
        with one_blas_thread():
            whitened = Whitened(M, self.covariance)
            system, smoothing = whitened.system(), 2 * NEIGHBOURS * float(self.options.alpha)
            readers = np.linalg.pinv(self.modes.transpose(1, 0, 2), 1e-6)  # (K, shown, L)
            on_own = (readers @ own.transpose(0, 2, 1)).astype(Y.dtype)
            on_common = (readers @ whitened.common.T).astype(Y.dtype)
            for rows in _blocks(A, len(system.gram)):
                (projected, shared), a = whitened.pixels(Y, rows), in_columns(A[rows])
                out = empty_columns(K * rank + 1 + K, len(rows))
                pixels.explain(system, projected, a, smoothing, out)
                z, light, deviations = np.split(out, [K * rank, K * rank + 1])
                both = np.empty((K * (rank + 1) + len(shared), a.shape[1]), Y.dtype)
                scores, common = (
                    both[: K * (rank + 1)].reshape(K, rank + 1, -1),
                    both[K * (rank + 1) :],
                )
                scores[:, 0] = light - 1
                each = 1 / np.where(a > 0, a, np.inf)[:, None]
                np.multiply(z.reshape(K, rank, -1), each, out=scores[:, 1:])
                common[:] = whitened.common_scores(shared, z, light * a)
                a = a.astype(Y.dtype)
                sizes = spectra.perturb(Y, rows, a, (own, whitened.common), both, *found.values())
                read = on_own @ scores + (on_common @ common) * (a / np.sum(a * a, axis=0))[:, None]
                doubts = np.sqrt(deviations**2 + (a * self.doubt[:, None]) ** 2)
                rest = [part[:, : len(rows)] for part in (doubts, read.reshape(-1, a.shape[1]))]
                maps[rows] = np.vstack([sizes, *rest], dtype=Y.dtype).T
        return found | {
            "variability_energy": maps[:, :K],
            "rmse": maps[:, K],
            "linear_rmse": maps[:, K + 1],
            "uncertainty": maps[:, K + 2 : 2 * K + 2],
            "mode_scores": maps[:, 2 * K + 2 :].reshape(len(Y), K, shown),
        }

    @property
    def _depth(self) -> int:
        K = self.endmembers.shape[1]
        return 2 * K + 1 + K * (K + 1) // 2

    def _reduced(self, tile: np.ndarray) -> np.ndarray:
        """Spectra (..., L) as quadratics in their abundances."""
        Y = tile.reshape(-1, tile.shape[-1])
        reduced = np.full((len(Y), self._depth), np.nan, Y.dtype)
        with one_blas_thread():
            whitened = Whitened(self.endmembers.astype(Y.dtype), self.covariance)
            system = whitened.system()
            for rows in _blocks(Y, len(system.gram)):
                projected, out = whitened.pixels(Y, rows)[0], empty_columns(self._depth, len(rows))
                pixels.reduce(system, projected, pixels.first_round(system, projected), out)
                reduced[rows] = out[:, : len(rows)].T
        return reduced.reshape(*tile.shape[:-1], -1)

    def _leading_modes(self, Y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Each material's brightness, then the principal changes of its shape where it is found.

        Each is one deviation long, over the sample weighted by the squared abundance.
        """
        L, K = self.endmembers.shape
        step = -(-len(Y) * L * K // 2**23)
        Y, weights = Y[::step], weights[::step]
        A = self._reduced(Y)[:, :K]
        dM, modes = (
            self.rebuild(Y, A, "variability")["variability"],
            np.zeros((L, K, 1 + SHOWN_SHAPES)),
        )
        for k, m in enumerate(self.endmembers.T.astype(np.float64)):
            emphasis = weights * A[:, k] ** 2
            changes = dM[:, :, k] * np.sqrt(emphasis / (emphasis.sum() or 1))[:, None]
            along = changes @ m / (m @ m or 1)
            powers, axes = leading_axes(changes - np.outer(along, m), SHOWN_SHAPES)
            modes[:, k, 0] = m * np.linalg.norm(along)
            modes[:, k, 1 : 1 + len(powers)] = axes * np.sqrt(powers)
        return modes


def _blocks(marks: np.ndarray, depth: int) -> Iterator[np.ndarray]:
    """The rows at which ``marks`` is not NaN, so few at a time that ``depth`` numbers each fit."""
    valid = np.flatnonzero(~np.isnan(marks[:, 0]))
    size = LANES * (max(32, _BLOCK_VALUES // depth // LANES) | 1)  # odd, to spread over the cache
    for first in range(0, len(valid), size):
        yield valid[first : first + size]
