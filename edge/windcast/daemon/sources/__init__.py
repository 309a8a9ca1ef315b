"""Readings -> steps. Each sensor is checked and averaged by itself, and only then joined.

source    one sensor's checks, gusts and open step
holding   the values of a sensor that sends only on change, weighed by time
slivers   steps with a tiny share of a sensor's usual readings
joining   all sources: which of them count, and the one step that they give
identity  which sensor is which, after a restart or a reload
"""
