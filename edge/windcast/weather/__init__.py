"""Getting a weather model's runs, and keeping them. `forecast.weather` is what uses them.

archive    runs as CSV: what `--weather` reads, and the daemon logs
services
"""
