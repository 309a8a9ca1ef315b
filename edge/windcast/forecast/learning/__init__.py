"""What the device learns from its own errors, in the order in which a forecast meets it.

learned        runs the next five, for one model
climatology    the usual wind: the bundle's, moved to what the site's memory has seen
decay          the model's forecast -> further distances, for a long horizon or a silent anemometer
inputs         what the correction reads
correction     speeds -> corrected speeds
calibration    speeds and spreads -> distributions. Change the interval there
with_weather   a second correction and calibration, for when there is a weather model
feedback       teaches a correction and a calibration, from the forecasts that wait in `pending`
doubt          widens a distribution while a reading may be a fault or may be real
fallback       the choice between the model and climatology
scores         how the published forecasts have done
"""
