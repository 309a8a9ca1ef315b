"""What the reader refuses. Ten years of one-minute data are 5.3 million rows."""

MAX_FILE_BYTES = 4_000_000_000
"""Of one file, and of all that one archive holds, unpacked."""
MAX_LINE_CHARACTERS = 500_000
MAX_COLUMNS = 5_000
MAX_ROWS = 20_000_000
"""Of all the files of one station."""
MAX_SHEET_CELLS = 100_000_000
MAX_FILES = 20_000
MAX_STEPS = 12_000_000
MAX_VALUES = 200_000_000
"""Steps times channels."""
MAX_YEARS = 100
HEAD_ROWS = 2_000
"""The table must begin within this many rows, from which its layout is learned."""
