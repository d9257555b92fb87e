"""What a run is asked to do."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..models.base import Model
from ..options import Options
from ..storage import StorageOptions, Target
from .given_spectra import Spectra


@dataclass(frozen=True)
class Job:
    """The checked arguments of `unmix`.

    ``parent`` holds the model and the labelled endmembers of a result that is being transformed.
    """

    cube: xr.DataArray
    options: Options
    spectra: Spectra
    checkpoint: Target | None = None
    checkpoint_every: int | None = None
    storage_options: StorageOptions = None
    parent: tuple[Model, xr.DataArray] | None = None

    def names(self, count: int) -> list[str]:
        """The endmembers, as a message calls them."""
        labels = np.arange(count) if self.spectra.labels is None else self.spectra.labels
        return [repr(label) for label in labels.tolist()]
