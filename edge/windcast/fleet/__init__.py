"""What devices send to their maker, and what the maker keeps of it.

folder      the collected folder, and reading it
overview    the fleet at a glance, for `windcast devices`
"""
