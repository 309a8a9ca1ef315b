"""Getting a weather model's runs, and keeping them. `forecast.weather` is what uses them.

archive    runs as CSV: what `--weather` reads, and the daemon logs
feeds      where a daemon gets runs: a service, a topic or a file
services   weather services on the web
"""
