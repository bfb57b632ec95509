"""The xarray layout of results, in memory and on zarr."""
