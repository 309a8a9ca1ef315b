"""A weather model's runs, and what they are worth at the site.

runs
"""
