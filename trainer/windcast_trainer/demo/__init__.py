"""The whole path on one machine: train, run the daemon, feed it over MQTT, and subscribe.

broker       an MQTT broker on loopback
live         the daemon, between a mast that publishes and a controller that subscribes
outcome      the forecasts received, beside what the wind then did
view, plot   that outcome as text, and as a picture
"""
