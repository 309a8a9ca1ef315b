"""Where a daemon gets runs. A feed works on a thread of its own, and hands over what it reads.

settings  the keys of the [weather] table, and the feed that they name
base      what every feed does
payload   a message's or a file's bytes -> runs
service   a weather service
topic     an MQTT topic
file      a file that another program rewrites
"""
