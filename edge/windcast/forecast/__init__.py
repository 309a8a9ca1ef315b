"""From readings to forecasts. Nothing here has a clock or a thread, or does I/O.

forecaster   takes a finished step through the stages below; start there

quality      readings -> the same without bad values
steps        readings -> their means over each step
history      the last steps
signals      a step's channels -> numbers that a network can take
features     the history -> the model's input, made of `blocks`
model        the input -> speeds and spreads, through a backend
learning     those -> corrected speeds, calibrated intervals, or climatology in their place
power        speeds -> power
message      the forecast, and its JSON
"""
