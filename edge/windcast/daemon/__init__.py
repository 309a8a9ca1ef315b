"""The daemon: a thin loop that feeds the Forecaster from sensors and publishes what it says."""
