"""From a table's columns to channels. Each imports only from those above it.

legends      what the text around the table says of columns and units
candidates   what each column could be
written      a column's numbers as they are written, with codes for "missing" blanked
evidence     other columns that tell its unit: a unit column, the same speed twice, the wind run
choice       which column gives each channel
scales       units that the size of the values gives away
units        all of that -> a column's unit, or a doubt
checks       a whole column of speeds or gusts, against what wind can be
values       the chosen columns -> values in canonical units
"""
