"""The result of a run, and its stored form."""

from .reading import open_result
from .result import Result

__all__ = ["Result", "open_result"]
