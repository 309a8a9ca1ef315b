"""Training many sites on a Dask cluster.

sites     the fleet's file, or a collected folder -> each site's data and settings
runner    works through the sites, and skips those that are unchanged
job       one site's training, packed with its files
cluster   sends jobs to Dask
remote    what a worker runs
contest   a new model against the one in service, on steps that neither was trained on
verdict   whether the new bundle ships
latest    each site's latest training, kept for the next run
release   what the repository has in service; renewing it, and publishing to it
results   how each site fared, as a table and as CSV
"""
