"""The models of variability. A new one is a `base.Model`, listed in `MODELS`."""

from .base import Model
from .isotropic import Isotropic
from .learned.model import Learned

MODELS: dict[str, type[Model]] = {"isotropic": Isotropic, "learned": Learned}
