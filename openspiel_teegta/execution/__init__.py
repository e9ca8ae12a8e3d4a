"""Turns requests into plays: here, in other processes, or on a Dask cluster."""
