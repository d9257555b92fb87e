"""The M step, which the client takes from the reduced sums, and its penalties Ψ(M).

A new one is a subclass of `Penalty` in a module of its name, listed in `options.PENALTY_NAMES`.
"""

from importlib import import_module

from .base import Penalty


def penalty_named(name: str | None) -> type[Penalty]:
    """The class ``MutualDistance`` for "mutual_distance", and so on."""
    if name is None:
        return Penalty
    return getattr(import_module(f".{name}", __name__), name.title().replace("_", ""))
