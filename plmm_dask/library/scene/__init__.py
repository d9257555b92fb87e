"""A library taken from a cube, at places whose classes are known."""

from .taking import library_from_scene
