"""What a result remembers of its run besides arrays. All of it can be written as JSON."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..models import MODELS
from ..models.base import Model
from ..options import Options


@dataclass(frozen=True)
class Record:
    """The settings with every "auto" resolved, where the cube came from, and how the run went.

    ``inputs`` are the files and stores that the run read.
    ``unit`` is the ADMM solver's scale; ``brightness`` holds the parameters of each pixel's scale.
    """

    settings: dict[str, Any]
    source: str | None
    source_options: dict[str, Any]
    inputs: Sequence[str]
    dropped_bands: dict[str, list]
    unit: float
    brightness: list[float] | None
    converged: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def model(self, endmembers: np.ndarray, iterations: int) -> Model:
        """The model at the end of the run."""
        kept = {"endmembers": endmembers, "unit": self.unit, "brightness": self.brightness}
        return MODELS["isotropic"].restored(self.options(), kept).at(iterations, endmembers)

    def options(self, **changes: Any) -> Options:
        """The options that repeat the run, with ``changes``."""
        return Options.among(self.settings | changes)
