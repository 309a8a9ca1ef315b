"""What the text of a single cell means, wherever in a file it stands.

dates        dates and times of day, in their many spellings
kinds        whether a cell is empty, a number, a time or a word
vocabulary   the words that column names are made of
meanings     a column's name -> its quantity, unit and height
codes        agencies' codes for columns and units
numbers      cells -> numbers
"""
