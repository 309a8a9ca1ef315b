"""From the readings of many files to one series.

site           calls all the rest: the site's station and its neighbours -> a series
station        one station's files -> its readings, in order and with each time once

utc            stamps -> Unix seconds, with the help of the next two
date_order     whether the day or the month comes first
clock_errors   the rows with an impossible time
step_lengths   step logs with steps of several lengths
gusts          quick readings -> gusts
grid           readings -> steps
"""
