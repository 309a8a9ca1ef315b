"""What the device learns from its own errors, in the order in which a forecast meets it.

learned       runs the next six, for one model
climatology   the usual wind: the bundle's, moved to what the site's memory has seen
decay         the model's forecast -> further distances, which serve while the anemometer is silent
inputs        what the correction reads
correction    speeds -> corrected speeds
calibration   speeds and spreads -> distributions. Change the interval there
pending       forecasts that wait to be learned from
doubt         widens a distribution while a reading may be a fault or may be real
fallback      the choice between the model and climatology
scores        how the published forecasts have done
"""
