"""Training many sites on a Dask cluster. See docs/fleet.md."""
