"""Y or C as something to multiply by: dense, sparse, on disk or in Dask chunks. No statistics."""
