"""From a file's rows to its table.

header          a header of several rows -> one name for each column
places          a header's words -> the columns that they stand over, where spaces separate cells
sensor_blocks   a logger's list of channels, above the table -> what CH2Avg and its like measure
layout          the first rows -> what stands above the table, its header, and where its rows begin
read            the other rows -> the cells of the columns that are wanted

Two kinds of table are then given the columns that they lack:

packed          several values in a cell -> a column for each
long            a row for each quantity -> a column for each
"""
