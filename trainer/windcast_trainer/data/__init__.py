"""Reading wind data into a regular series."""
