"""How the daemon gets on with the operating system, in no order.

notify          tells systemd that it is ready and alive
logs            keeps the log small, and free of passwords
status_socket   answers `windcast status`
heap            gives memory back
"""
