"""What the device learns from its own errors, in the order in which a forecast meets it.

learned        runs the next six, for one model
climatology    the usual wind: the bundle's, moved to what the site's memory has seen
decay          the model's forecast -> further distances, for a long horizon or a silent anemometer
inputs         what the correction reads
timetable      what depends on the time alone, for many steps at once
correction     speeds -> corrected speeds
calibration    speeds and spreads -> distributions. Change the interval there
weather_input  holds the site's `weather` and the next, for one forecaster
with_weather   a second correction and calibration, for when there is a weather model
feedback       teaches a correction and a calibration, from the forecasts that wait in `pending`
doubt          widens a distribution while a reading may be a fault or may be real
fallback       the choice between the model and climatology
gust_forecast  the distribution that is published -> that of the gusts
energy         the same and a power curve -> expected power, and energy with its bounds
scores         how the published forecasts have done
drift          whether those show that the model no longer fits
"""
