"""How the daemon is doing.

message          the facts of all its parts, and which of them are problems
sensor_problems  a sensor's facts -> what is wrong with it, and the remedy
problem_log      problems -> the log, as they come and go
"""
