"""A file's time, as it is written. `merge.utc` settles what it means, from all files together.

columns   which columns give the time
stamps    their cells -> dates, times of day and zones
zones     the zone that a file states, and how its clock turns into UTC
"""
