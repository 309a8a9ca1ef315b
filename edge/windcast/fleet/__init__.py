"""What devices send to their maker, and what the maker keeps of it.

messages    the topics and messages between the two
rows        which lines of a log are sound

log_reader  on a device: its logs -> pieces
uplink      on a device: pieces and health -> the maker's broker

collector   at the maker's: each message from a device, and what is asked in return
questions   which devices to ask, and when
store       pieces and records -> the disk
months      the files of a site's rows, with none twice
folder      the collected folder, and reading it
overview    the fleet at a glance, for `windcast devices`
"""
