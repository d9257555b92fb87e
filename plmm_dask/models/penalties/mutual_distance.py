"""Ψ(M) = ½ Σ_i Σ_j ‖m_i − m_j‖², over ordered pairs: keep the endmembers together."""

import math

import numpy as np

from .base import Penalty


class MutualDistance(Penalty):
    def cost(self, M: np.ndarray) -> float:
        return self.beta * M.shape[1] * float(np.sum((M - M.mean(axis=1, keepdims=True)) ** 2))

    def quadratic(self) -> tuple[np.ndarray, float]:
        K = self.context.reference.shape[1]
        return 2 * (K * np.eye(K) - 1), 0.0

    def log_slope(self, centred: np.ndarray) -> float:
        return math.log(2 * centred.shape[1] * np.sum(centred**2)) if centred.any() else -math.inf
