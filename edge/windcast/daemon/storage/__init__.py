"""The state folder. Nothing in it may stop forecasts, and nothing sound in it is destroyed.

saving         when the daemon writes, and how it goes on when it cannot
write_fault    what health and the log say of that
lock           one daemon to a folder
state          the files that let a restart go on where it left off
last_forecast  the forecast that a restart publishes again
step_log       every step, as canonical CSV
log_names      the numbers of the logs' files, which differ between devices
log_scan       finding damage in a file of that log
run_log        every run of the weather model, as `--weather` reads it
past           past logs -> the state of a daemon that is stopped
"""
