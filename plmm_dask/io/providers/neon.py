"""NEON's HDF5 reflectance files."""

from dataclasses import replace

from ..catalogue import Entry, choose, only
from ..geo.grid_mapping import add_map_info
from ..labelled import labelled_cube
from ..stored import Request, Stored


def read(entries: list[Entry], attrs: dict, request: Request, source: str) -> Stored | None:
    cubes = [entry for entry in entries if entry.path.endswith("Reflectance/Reflectance_Data")]
    if cubes and request.variable is not None:
        cubes = [cube for cube in cubes if cube is choose(entries, request.variable, source)]
    if not cubes:
        return None
    cube = replace(only(cubes, entries, source), dims=("y", "x", "band"))
    stored = labelled_cube(cube, entries, request, source, "NEON HDF5", shared=attrs)
    return add_map_info(stored, entries, cube, source)
