"""Work in pieces, run in local processes or on a Dask cluster."""
