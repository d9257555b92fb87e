"""Pictures of a cube and of its unmixing.

Every function returns the matplotlib figure, and draws into your own axes if you pass them. Large
scenes are reduced where their tiles are, so that only screen-sized data reaches the client.
"""

from .curves import endmember_count, endmembers, modes, objective, pixel
from .maps import (
    abundances,
    brightness,
    false_color,
    linear_rmse,
    mode_scores,
    rmse,
    uncertainty,
    variability_energy,
)
from .time_series import series

__all__ = [
    "abundances",
    "brightness",
    "endmember_count",
    "endmembers",
    "false_color",
    "linear_rmse",
    "mode_scores",
    "modes",
    "objective",
    "pixel",
    "rmse",
    "series",
    "uncertainty",
    "variability_energy",
]
