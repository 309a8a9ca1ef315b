"""The whole path on one machine: train, run the daemon, feed it over MQTT, and subscribe."""
