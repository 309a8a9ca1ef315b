"""Text for people at a terminal.

tables        rows -> aligned columns
score_table   a model's scores for each step ahead, as such a table
"""
