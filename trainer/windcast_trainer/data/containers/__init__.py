"""From paths to rows of cells, however the files were saved.

unpack      folders, archives and compression -> files, each read by one of these:

text        delimited text, in any encoding
sheets      workbooks and Parquet
step_logs   a daemon's step log, without its damaged rows
"""
