"""EMIT's NetCDF granules."""

from ...errors import InputError
from ..catalogue import Entry, choose, listing
from ..labelled import labelled_cube
from ..stored import Request, Stored


def read(entries: list[Entry], attrs: dict, request: Request, source: str) -> Stored | None:
    if not any(entry.group == "sensor_band_parameters" for entry in entries):
        return None
    spectra = [entry for entry in entries if entry.path in ("reflectance", "radiance")]
    if request.variable is None and not spectra:
        layers = [entry for entry in entries if len(entry.shape) == 3]
        raise InputError(
            f"{source} is an EMIT granule ({attrs.get('title', 'untitled')}) that holds no "
            f"reflectance or radiance, only {listing(layers)}. "
            "Give the scene's EMIT_L2A_RFL file instead."
        )
    cube = choose(entries if request.variable else spectra, request.variable, source)
    stored = labelled_cube(cube, entries, request, source, "EMIT NetCDF", shared=attrs)
    if "spatial_ref" not in stored.coords:
        stored.notes.append("The EMIT scene is in sensor geometry, so it has no map coordinates.")
    return stored
