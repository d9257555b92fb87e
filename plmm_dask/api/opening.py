"""`open_result`."""

from typing import Any

from ..result.reading import read_store
from ..storage import StorageOptions, Target
from .result import Result
from .series import Results


def open_result(source: Target, *, cube: Any = None, storage_options: StorageOptions = None) -> Any:
    """Open a result that `Result.save` wrote. Its maps stay lazy.

    A store that `Results.save` wrote opens as `Results`, and then ``cube`` is a list.

    Parameters
    ----------
    source
        A path, a URL or a Zarr store.
    cube
        The cube that was unmixed, from which the variability and the reconstruction are rebuilt.
        Needed only if it has moved, was in memory, or takes other storage options.
    storage_options
        Passed to fsspec for a URL, and for the cube's if that has the same scheme.

    Notes
    -----
    The cube is read by the rules that held when the result was made. Each rebuilt block is checked
    against the stored ``rmse``, so a changed cube gives an error and not wrong values.
    """
    scenes, labels = read_store(source, cube, storage_options)
    results = [Result(contents) for contents in scenes]
    return results[0] if labels is None else Results(results, labels)
