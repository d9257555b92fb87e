"""Ψ(M) = ½ ‖M − M0‖²: stay near reference spectra."""

import numpy as np

from .base import Penalty


class Reference(Penalty):
    def cost(self, M: np.ndarray) -> float:
        return 0.5 * self.beta * float(np.sum((M - self.context.reference) ** 2))

    def quadratic(self) -> tuple[np.ndarray, np.ndarray]:
        return np.eye(self.context.reference.shape[1]), self.context.reference
