"""Settings that are keys of the configuration, and flags of other commands too.

starter          what fits the starter to a site
power_curve      a turbine's ratings, or the name of a file
power_curve_csv  that file
"""
