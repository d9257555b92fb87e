"""What a pass over some pixels gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np


def _nothing() -> np.ndarray:
    return np.empty(0)


@dataclass(frozen=True)
class Sums:
    """One pass's totals over some pixels, in float64. Without an M step, only the cost.

    Attributes
    ----------
    cost
        The terms of J that belong to pixels, before the A step.
    gain
        The A step has lowered J by at least this.
    gram : (K, K)
        Σ a aᵀ, after the A step.
    moment : (L, K)
        Σ (y − dM a) aᵀ, after the A step.
    floor : (L, K)
        max(0, max −dM): the bound on M that keeps M + dM ≥ 0.
    """

    cost: float
    gain: float = 0.0
    gram: np.ndarray = field(default_factory=_nothing)
    moment: np.ndarray = field(default_factory=_nothing)
    floor: np.ndarray = field(default_factory=_nothing)


def add_sums(parts: Sequence[Sums]) -> Sums:
    """The totals over the pixels of all the parts."""
    return Sums(
        sum(part.cost for part in parts),
        sum(part.gain for part in parts),
        np.sum([part.gram for part in parts], axis=0),
        np.sum([part.moment for part in parts], axis=0),
        np.max([part.floor for part in parts], axis=0),
    )
