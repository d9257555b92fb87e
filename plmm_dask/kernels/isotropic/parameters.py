"""What the kernels of the paper's model are given."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Admm(NamedTuple):
    """The ADMM settings. ``unit`` is the data value that counts as a reflectance of 1."""

    tau_incr: float
    tau_decr: float
    mu: float
    rho_abundances: float
    rho_endmembers: float
    rho_variability: float
    eps_abs: float
    eps_rel: float
    max_iter: float
    unit: float


@dataclass(frozen=True)
class Parameters:
    """Everything but the abundances that decides dM and the next A step.

    ``gamma`` is infinite where dM is held at zero; ``admm`` is None for the fast solver.
    """

    endmembers: np.ndarray
    alpha: float = 0.0
    gamma: float = np.inf
    sparsity: float = 0.0
    admm: Admm | None = None
