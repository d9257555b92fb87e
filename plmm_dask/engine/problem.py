"""All that the engine knows of a model."""

from typing import Protocol, Self

import numpy as np

from ..kernels.grid import Visits
from ..kernels.sums import Sums


class Problem(Protocol):
    """J = the model's own terms + ``alpha`` Σ_edges ‖a_i − a_j‖². It is sent to every task.

    ``Y`` (n, any) holds what the model keeps of each pixel, NaN where that is invalid.
    """

    @property
    def endmembers(self) -> np.ndarray: ...

    @property
    def alpha(self) -> float: ...

    def at(self, iteration: int, endmembers: np.ndarray) -> Self:
        """The problem as it stands after an iteration."""

    def first_abundances(self, Y: np.ndarray) -> np.ndarray:
        """Where the descent starts, (n, K). A pixel that is NaN here takes no part in it."""

    def sweep(self, Y: np.ndarray, A: np.ndarray, visits: Visits, step: bool) -> Sums:
        """Add up the visited pixels' cost and, if ``step``, take their A step in place."""

    def endmember_cost(self) -> float:
        """The terms of J that belong to no pixel."""

    def next_endmembers(self, sums: Sums) -> np.ndarray:
        """The M step."""
