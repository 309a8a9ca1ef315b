"""From finished steps to forecasts. Nothing here has a clock or a thread, or does I/O."""
