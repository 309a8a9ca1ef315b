"""Getting a weather model's runs, and keeping them. `forecast.weather` is what uses them.

services
"""
