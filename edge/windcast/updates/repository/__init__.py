"""Where published files are read from.

base       the interface, and a folder such as a USB stick
web        a web server
download   an index, and then exactly the bytes that it signs
"""
