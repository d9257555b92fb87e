"""A result from the end of a run."""

from collections.abc import Callable

import dask.array as da
import numpy as np
import xarray as xr

from ..engine.checkpoint import Point
from ..engine.cluster import active_client
from ..start.choose import Start
from .contents import Contents
from .fields import Fields
from .labels import labelled, scene_attributes
from .record import Record
from .result import Result


def build_result(
    cube: xr.DataArray,
    point: Point,
    start: Start,
    labels: np.ndarray | None,
    record: Record,
    inputs: tuple[str, ...],
    redo: Callable[[], da.Array],
) -> Result:
    """``cube`` is the screened cube; ``redo`` computes the final abundances again."""
    M = point.endmembers
    names = np.arange(M.shape[1]) if labels is None else labels
    small = {
        "endmembers": M,
        "initial_endmembers": start.endmembers.astype(M.dtype),
        "objective": np.array(point.objective),
    }
    fields = Fields.of(record, M, point.iteration)

    def dataset(A: da.Array) -> xr.Dataset:
        values = {**small, "abundances": A, **fields.maps(cube.data, A)}
        arrays = [labelled(name, data, cube, names) for name, data in values.items()]
        # Merging would compare, and so compute, lazy coordinates.
        coords = {key: c.variable for array in arrays for key, c in array.coords.items()}
        return xr.Dataset({a.name: a.variable for a in arrays}, coords, scene_attributes(cube))

    arrays = dataset(point.abundances)
    return Result(
        Contents(arrays, record, lambda _: cube, inputs, active_client(), lambda: dataset(redo()))
    )
