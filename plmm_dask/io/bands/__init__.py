"""The bands of an opened cube: their labels, their names, given wavelengths, and which to keep."""

from .selection import listed
