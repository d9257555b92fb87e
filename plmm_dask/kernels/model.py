"""What a tile is given, and what it gives back."""

from collections.abc import Sequence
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
class Model:
    """Everything but the abundances that decides dM and the next A step.

    ``gamma`` is infinite where dM is held at zero; ``admm`` is None for the fast solver.
    """

    endmembers: np.ndarray
    alpha: float = 0.0
    gamma: float = np.inf
    sparsity: float = 0.0
    admm: Admm | None = None


@dataclass(frozen=True)
class Sums:
    """One pass's totals over some pixels, in float64.

    Attributes
    ----------
    cost
        The terms of J that belong to pixels, before the A step.
    gram : (K, K)
        Σ a aᵀ, after the A step.
    moment : (L, K)
        Σ (y − dM a) aᵀ, after the A step.
    floor : (L, K)
        max(0, max −dM): the bound on M that keeps M + dM ≥ 0.
    """

    cost: float
    gram: np.ndarray
    moment: np.ndarray
    floor: np.ndarray


def add_sums(parts: Sequence[Sums]) -> Sums:
    """The totals over the pixels of all the parts."""
    return Sums(
        sum(part.cost for part in parts),
        np.sum([part.gram for part in parts], axis=0),
        np.sum([part.moment for part in parts], axis=0),
        np.max([part.floor for part in parts], axis=0),
    )
