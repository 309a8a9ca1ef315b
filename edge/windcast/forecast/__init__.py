"""From readings to forecasts. Nothing here has a clock or a thread, or does I/O.

forecaster   takes a finished step through the stages below; start there
state        all that it has seen and learned, saved and restored

quality        readings -> the same without bad values
gusts          quick readings -> their means over three seconds
steps          readings -> their means over each step
history        the last steps
memory         what has been learned of the site, whichever model runs
signals        a step's channels -> numbers that a network can take
features       the history and the memory -> the model's input, made of `blocks`
model          the input -> speeds and spreads, through a backend
neighbours     how that serves while only a neighbour reports
weather        a weather model's runs -> its wind at the mast
learning       those -> a corrected and calibrated `distribution`, or climatology in its place
entries        the distribution -> interval, quantiles and chances, and by the curve `power`
resolution     how those allow for a station that rounds its speeds
message        the forecast, and its JSON

replay         past readings through all of that
migration      the state of release 0.1.0
"""
