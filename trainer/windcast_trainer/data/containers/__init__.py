"""From paths to rows of cells, however the files were saved.

unpack      folders, archives and compression -> files, each read by one of these:

text        delimited text, in any encoding
sheets      workbooks and Parquet
step_logs   a daemon's step log, without its damaged rows
databases   a SQLite database: WeeWX's archive, or with the help of these:

sqlite           a private copy of the database, so that the user's is never touched
recorder         Home Assistant's tables, of any release -> an entity's states and statistics
home_assistant   those of the wind's entities -> a row for each step
"""
