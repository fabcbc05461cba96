"""Where work runs: BLAS's threads, our own, or a Dask cluster."""
