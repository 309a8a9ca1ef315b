"""The whole path on one machine: the starter and then a trained model, served over MQTT.

broker       an MQTT broker on loopback
live         the daemon, between a mast that publishes and a controller that subscribes
outcome      the forecasts received, beside what the wind then did
view, plot   that outcome as text, and as a picture
"""
