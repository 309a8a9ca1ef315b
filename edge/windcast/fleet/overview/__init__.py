"""The fleet at a glance, for `windcast devices`.

survey     the collected and the published folder -> every site, with its findings
reports    a device's record, which may hold anything -> values of known types
published  the published folder -> what each site should run
findings   the kinds of finding, and the limits that decide them
contact    findings on who speaks: silence, two devices for a site, the collector
service    findings on what a device runs: its release, keys, index and problems
text       untrusted text -> printable text of a bounded width
cells      a site -> the words that the table and the page share
terminal, page, document   the survey -> a table, HTML, JSON
"""
