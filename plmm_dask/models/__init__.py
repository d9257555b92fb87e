"""The models of variability. A new one is a `base.Model`, listed in `MODELS`."""

from .base import Model
from .isotropic import Isotropic

MODELS: dict[str, type[Model]] = {"isotropic": Isotropic}
