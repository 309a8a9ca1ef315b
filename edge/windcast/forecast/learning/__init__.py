"""What the device learns from its own errors, in the order in which a forecast meets it.

learned       holds all of the following, for one model
correction    a linear correction of the model's speeds
intervals     the model's spreads -> intervals that keep their coverage
climatology   the usual wind, at the sensor's own level
fallback      the choice between the model and climatology
scores        how the published forecasts have done
step_ahead    the intervals, fallback and score of one step ahead
"""
