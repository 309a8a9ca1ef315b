"""The columns in a logger's lines."""

import re
from collections import Counter
from typing import List, NamedTuple, Optional, Sequence

from windcast.sensors.decoders.delimited import split_cells

# The comma comes after those beside which it is a decimal mark.
DELIMITERS = ";\t|, "
_NUMBER = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|\.[0-9]+)")


class Columns(NamedTuple):
    delimiter: str
    rows: List[List[str]]
    header: List[str]
    """Empty unless one was heard."""


def find_columns(lines: Sequence[bytes], delimiters: str = DELIMITERS) -> Optional[Columns]:
    """None unless most lines have the same number of cells, with a number among them."""
    texts = [line.decode("utf-8-sig", "replace") for line in lines]
    splits = []
    for delimiter in delimiters:
        cells = [split_cells(text, delimiter) for text in texts if "\ufffd" not in text]
        rows = [row for row in cells if any(map(_NUMBER.fullmatch, row))]
        for width, count in Counter(map(len, rows)).most_common(1):
            if count >= 2 and 2 * count > len(texts):
                headers = [row for row in cells if len(row) == width and row not in rows]
                whole = [row for row in rows if len(row) == width]
                splits.append(Columns(delimiter, whole, headers[0] if headers else []))
    return next((split for split in splits if len(split.rows[0]) > 1), next(iter(splits), None))
