"""What a result remembers of its run besides arrays. All of it can be written as JSON."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..kernels.model import Admm, Model
from ..options import Options
from ..start.brightness import scale_parameters
from ..start.choose import Start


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

    def model(self, endmembers: np.ndarray) -> Model:
        """The model whose dM step rebuilds the variability."""
        settings, admm = self.settings, self.settings["admm"]
        if admm is not None:
            admm = Admm(**{name: float(value) for name, value in admm.items()}, unit=self.unit)
        return Model(endmembers, settings["alpha"], settings["gamma"], settings["sparsity"], admm)

    def options(self, **changes: Any) -> Options:
        """The options that repeat the run, with ``changes``."""
        known = {field.name: self.settings[field.name] for field in fields(Options)}
        return Options(**{**known, **changes})

    def start(self, endmembers: np.ndarray, mean: np.ndarray) -> Start:
        """The start of a transform: these endmembers, perhaps on fewer bands, and these weights."""
        brightness = None if self.brightness is None else np.array(self.brightness)
        if brightness is not None and len(brightness) != len(endmembers):
            brightness = scale_parameters(endmembers)
        return Start(
            endmembers=endmembers,
            reference=endmembers,
            alpha=self.settings["alpha"],
            beta=0.0,
            gamma=self.settings["gamma"],
            sparsity=self.settings["sparsity"],
            mean=mean,
            components=np.empty((len(mean), 0)),
            brightness=brightness,
            notes=[],
        )
