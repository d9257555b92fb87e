"""What a `Result` is made of."""

from collections.abc import Callable
from dataclasses import dataclass

import xarray as xr
from distributed import Client

from ..errors import ClusterError
from .record import Record


@dataclass(frozen=True)
class Contents:
    """A result's arrays and record, and the way to its cube.

    Attributes
    ----------
    arrays
        Everything that is stored.
    find_cube
        Gives the screened cube, tiled like the maps, or raises. With True it may guess, for a
        caller that checks the values.
    inputs
        The places that these read, which no output may replace.
    client, redo
        Of a result fresh from a run: the client on whose workers the abundances are, if any; and a
        function that makes the arrays again should a worker be lost.
    """

    arrays: xr.Dataset
    record: Record
    find_cube: Callable[[bool], xr.DataArray]
    inputs: tuple[str, ...]
    client: Client | None = None
    redo: Callable[[], xr.Dataset] | None = None

    @property
    def reachable(self) -> bool:
        """Whether the maps can still be computed."""
        return self.client is None or self.client.status == "running"

    def maps(self) -> xr.Dataset:
        """``arrays``, for a caller that needs more than the small ones."""
        if not self.reachable:
            raise ClusterError(
                "This result's maps were on a cluster that has been closed. Save it first, with "
                "result.save(path) while the cluster runs, and then use plmm.open_result(path)."
            )
        return self.arrays
