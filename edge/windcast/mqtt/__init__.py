"""The connection to an MQTT broker, which sensors and outputs both use.

settings   the keys of an [mqtt] table
topics     a site's topics
outbox     messages that wait for the broker
client     connecting, subscribing, and sending from the outbox
delivery   whether the broker passes a message on, or discards it
"""
