"""Readings from an MQTT broker.

backlog   messages that have arrived and wait
sensor    messages -> readings
repeats   drops a message that was sent twice
keep_alive   asks a Victron device to go on publishing
"""
