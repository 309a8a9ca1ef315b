"""A weather model's runs, and what the site has shown of them, whichever bundle serves.

site       takes the runs and the mast's steps through the parts below; start there

runs       one forecast of the weather model
stitched   runs -> one table, with the newest run's wind at each time
mos        that table -> the wind at the mast
match      whether the weather model fits the mast at all

What it adds to a forecast is learned in `learning.with_weather`.
"""
