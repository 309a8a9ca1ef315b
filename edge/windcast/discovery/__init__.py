"""What `windcast init` does: it finds a sensor by listening, and writes a configuration for it.

ports           the device's serial ports that may be listened to
scan            a port or a socket -> a capture, at the baud rate and framing that make sense of it
topics          an MQTT topic -> some of its messages
protocols       a capture -> its protocol, and the instruments that speak in it
columns         a logger's lines -> their delimiter and columns
field_choice    where each channel is in a record, and its unit
sources         all that for one port, socket or topic -> a [[sensor]] table
questions       asking at a terminal
configuration   the file's text, and putting it in place
"""
