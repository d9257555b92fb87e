"""Sizes past which input is refused before anything is allocated for it."""

MAX_BANDS = 10_000
MAX_ENDMEMBERS = 100
MAX_HEADER_BYTES = 16 * 2**20
MAX_SIDE = 10**8
MAX_CUBE_VALUES = 10**13
MAX_CHUNK_BYTES = 2 * 2**30
"""Of what can only be read whole: a stored chunk, or a variable of an old MATLAB file."""
MAX_DASK_CHUNK_BYTES = 32 * 2**30
MAX_OLD_MATLAB_BYTES = 4 * 2**30
