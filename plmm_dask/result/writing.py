"""Writing a result as a Zarr group that plain xarray reads. docs/result.md has the format."""

from dataclasses import asdict
from typing import Any

import xarray as xr
from zarr.codecs import BloscCodec

from .._version import __version__
from ..io.attributes import json_safe
from ..run.record import Record
from ..storage import StorageOptions, Target, new_store

FORMAT_VERSION = 2
VERSION_KEY = "plmm_format_version"
PREFIX = "plmm_"


def write_result(
    arrays: xr.Dataset,
    record: Record,
    target: Target,
    overwrite: bool,
    storage_options: StorageOptions,
    inputs: tuple[str, ...],
) -> None:
    """Write ``arrays`` tile by tile from the workers."""
    attrs = {
        **{key: value for key, value in arrays.attrs.items() if not str(key).startswith(PREFIX)},
        VERSION_KEY: FORMAT_VERSION,
        f"{PREFIX}version": __version__,
        **{PREFIX + name: value for name, value in asdict(record).items()},
    }
    tile = dict(zip(("y", "x"), arrays["abundances"].data.chunksize, strict=False))
    variables = {name: _storable(variable, tile) for name, variable in arrays.variables.items()}
    coords = {name: variables.pop(name) for name in arrays.coords}
    dataset = xr.Dataset(variables, coords, json_safe(attrs))
    with new_store(
        target, overwrite=overwrite, storage_options=storage_options, inputs=inputs
    ) as store:
        dataset.to_zarr(store, mode="w", consolidated=False, write_empty_chunks=True)


def _storable(variable: xr.Variable, tile: dict[str, int]) -> xr.Variable:
    """Without the source's encoding, and with one stored chunk for each Dask chunk."""
    variable = variable.to_base_variable()
    if variable.dtype.kind in "US":  # Zarr v3 specifies variable-length strings only
        variable = variable.astype(str).astype(object)
    if variable.chunks is not None and "band" not in variable.dims[2:]:
        variable = variable.chunk({dim: tile.get(str(dim), -1) for dim in variable.dims})
    encoding: dict[str, Any] = {}
    if variable.dtype.kind == "f":
        encoding["compressors"] = (BloscCodec(cname="zstd", clevel=1, shuffle="shuffle"),)
    return xr.Variable(variable.dims, variable.data, json_safe(variable.attrs), encoding)
