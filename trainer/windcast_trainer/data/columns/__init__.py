"""From a table's columns to channels.

choice   which column gives each channel
values   that column -> values in the canonical unit, with codes for "missing" blanked
"""
