"""A file's time, as it is written. `merge.utc` settles what it means, from all files together.

columns   which columns give the time
parts     which of them is the year, the month, the day and so on
stamps    their cells -> dates, times of day and zones
zones     the zone that a file states, and how its clock turns into UTC
"""
