"""Small tools that know nothing of wind, in no order.

times, quantities, units   times, sizes, durations and units, as text and as numbers
settings, validation       strict reading of TOML tables, and of numbers that were stored
files, names               whole writes and bounded reads; a site's name in a path or a topic
encoding, platforms, tls   locales, operating systems, and certificates that are rejected
wakeup, web                waking a thread; an HTTP request that is bounded in size and time
redirects                  following a server's redirects, within bounds
zones                      time zones, from the system's files
modbus                     the frames that the Modbus sensor and the Modbus server share
"""
