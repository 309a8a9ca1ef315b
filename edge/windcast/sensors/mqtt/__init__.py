"""Readings from an MQTT broker.

backlog   messages that have arrived and wait
sensor    messages -> readings
repeats   drops a message that was sent twice
"""
