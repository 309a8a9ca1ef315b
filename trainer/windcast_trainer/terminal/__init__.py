"""What training shows to a person.

progress   while it runs: a bar on a terminal, and a line for each stage in a log
summary    at the end: the test's scores in plain sentences, and what to run next
"""
