"""Training many sites on a Dask cluster.

sites     the fleet's file -> each site's data and settings
runner    works through the sites, and skips those that are unchanged
job       one site's training, packed with its files
cluster   sends jobs to Dask
remote    what a worker runs
results   how each site fared, as a table and as CSV
"""
