"""Compiled arithmetic on one tile. Knows neither Dask nor xarray."""
