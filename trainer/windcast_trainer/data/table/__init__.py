"""From a file's rows to its table.

layout   the first rows -> what stands above the table, its header, and where its rows begin
read     the other rows -> the cells of the columns that are wanted
"""
