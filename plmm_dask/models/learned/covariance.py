"""How the materials and the noise vary, and the few numbers to which that reduces a pixel."""

from dataclasses import dataclass

import numpy as np

from ...kernels.learned.columns import products
from ...kernels.learned.system import System, allocate


@dataclass(frozen=True)
class Covariance:
    """S(a) = Σ_k a_k² U_k U_kᵀ + V Vᵀ + N, under an illumination of mean 1.

    Attributes
    ----------
    own : (L, K, r)
        Each U_k. Its first mode is a multiple of m_k, and its last the colour of shade.
    common : (L, q)
        V, the modes that all materials share.
    noise : (L,)
        The diagonal of N.
    spread
        The variance of the illumination.
    typical
        The median misfit rᵀS⁻¹r of the sample, for each band.
    """

    own: np.ndarray
    common: np.ndarray
    noise: np.ndarray
    spread: float
    typical: float = 1.0


class Whitened:
    """The endmembers and their own modes under (V Vᵀ + N)⁻¹ = N⁻¹ − E Eᵀ. Nothing is L x L."""

    def __init__(self, endmembers: np.ndarray, covariance: Covariance) -> None:
        V, self.inverse_noise = covariance.common, 1 / covariance.noise
        weighted = V * self.inverse_noise[:, None]
        root = np.linalg.inv(np.linalg.cholesky(np.eye(V.shape[1]) + V.T @ weighted)).T
        self.E, self.common = weighted @ root, (V @ root).T
        self.basis = np.hstack([covariance.own.reshape(len(V), -1), endmembers], dtype=np.float64)
        self.projector = self.solve(self.basis.T).T
        self._axes = np.vstack([self.E.T, self.projector.T])
        self._shared = self.E.T @ self.basis
        self._covariance, self._count = covariance, endmembers.shape[1]

    def solve(self, rows: np.ndarray) -> np.ndarray:
        """(V Vᵀ + N)⁻¹ times each of the spectra (n, L)."""
        return rows * self.inverse_noise - rows @ self.E @ self.E.T

    def system(self) -> System:
        spread, typical = self._covariance.spread, self._covariance.typical * len(self.basis)
        return allocate(self.basis.T @ self.projector, self._count, spread, typical)

    def pixels(self, Y: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """These ``rows`` of spectra as the kernels take them, and their products with E."""
        found = products(Y, rows, self._axes, self.inverse_noise)
        shared, pixels = found[: self.E.shape[1]], found[self.E.shape[1] :]
        pixels[-1] -= np.einsum("qn,qn->n", shared, shared)
        return pixels, shared

    def common_scores(self, shared: np.ndarray, z: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The multiples of `common` in what own scores z and amounts x leave of some pixels."""
        return shared - self._shared[:, : len(z)] @ z - self._shared[:, len(z) :] @ x
