"""Where forecasts and health go: MQTT, JSON lines, the status page."""
