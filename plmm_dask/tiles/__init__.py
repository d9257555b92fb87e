"""Dask arrays of whole-spectrum tiles: their shape, and maps and reductions over them."""
