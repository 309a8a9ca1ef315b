"""Values parted by commas, semicolons, tabs or spaces, from a home-made logger."""

import re
from typing import List

from windcast.channels import Reading
from windcast.common.settings import Table
from windcast.sensors.decoders.base import NOTHING
from windcast.sensors.decoders.json_lines import JsonDecoder
from windcast.sensors.payloads import BARE
from windcast.sensors.tally import Rejected, Tally

_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+")


def split_cells(text: str, delimiter: str) -> List[str]:
    """A space stands for any run of blanks."""
    return [cell.strip().strip('"') for cell in text.split(None if delimiter == " " else delimiter)]


class DelimitedDecoder(JsonDecoder):
    """A line becomes a record keyed by column number, and by name once a header has been seen."""

    framed = False

    def __init__(self, table: Table, tally: Tally) -> None:
        super().__init__(table, tally)
        self._delimiter = table.text("delimiter", ",")
        if len(self._delimiter) != 1 or self._delimiter in "0123456789.+-":
            raise table.error("delimiter", 'must be one character, such as ";", "\\t" or " "')
        self._header: List[str] = []

    def _decode(self, line: bytes) -> Reading:
        cells = split_cells(line.decode("utf-8-sig", "replace"), self._delimiter)
        if any(self._fields.is_name(cell) for cell in cells):
            self._header = cells
            self.tally.ignore("header")
            return NOTHING
        if self._header and len(cells) != len(self._header):
            raise Rejected("wrong number of columns")
        cells = [c.replace(",", ".") if _DECIMAL_COMMA.fullmatch(c) else c for c in cells]
        record = {str(number): cell for number, cell in enumerate(cells, 1)}
        record.update(zip(self._header, cells))
        if len(cells) == 1 and self._fields.is_name(BARE):
            record[BARE] = cells[0]
        return self._fields.read(record)
