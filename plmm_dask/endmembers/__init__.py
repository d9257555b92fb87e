"""The M step, which the client takes from the reduced sums, and its penalties Ψ(M).

To add a penalty, write a subclass of `Penalty` in a file of its own and list it in `PENALTIES`.
"""

from .base import Context, Penalty
from .mutual_distance import MutualDistance
from .reference import Reference
from .volume import Volume

PENALTIES: dict[str | None, type[Penalty]] = {
    "reference": Reference,
    "mutual_distance": MutualDistance,
    "volume": Volume,
    None: Penalty,
}

__all__ = ["PENALTIES", "Context", "Penalty"]
