"""The bundle: the one file that a device needs for a site. `updates` is how it gets there.

format   reading, checking and writing it
"""
