"""The daemon's side of the [weather] table. Without one, nothing here is imported.

intake    the feed, the log and the forecaster, joined on the loop's thread
schedule  which runs are new, and from when each counts
problems  what is wrong with the feed, in an installer's words
"""
