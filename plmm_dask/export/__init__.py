"""Results as files for a GIS or a spreadsheet."""

from .plan import FORMATS, LAYERS
from .writing import export

__all__ = ["FORMATS", "LAYERS", "export"]
