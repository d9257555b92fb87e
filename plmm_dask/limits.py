"""Sizes past which input is refused before anything is allocated for it."""

MAX_BANDS = 10_000
MAX_ENDMEMBERS = 100
MAX_HEADER_BYTES = 16 * 2**20
