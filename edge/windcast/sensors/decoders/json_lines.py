"""One JSON object a line, from a home-made logger."""

import re
from typing import List

from windcast.channels import Reading
from windcast.common.settings import Table
from windcast.sensors.decoders.base import Decoder
from windcast.sensors.fields import FieldMap
from windcast.sensors.payloads import parse_object
from windcast.sensors.tally import Tally


class JsonDecoder(Decoder):
    frame_end = re.compile(rb'\}(?=\{"[\w.])')  # Which cannot occur within a JSON value.

    def __init__(self, table: Table, tally: Tally) -> None:
        super().__init__(table, tally)
        self._fields = FieldMap(table, tally)
        self.channels = self._fields.channels

    def names_neighbours(self, channel: str) -> bool:
        return self._fields.names_neighbours(channel)

    def problems(self) -> List[str]:
        return self._fields.problems()

    def _decode(self, line: bytes) -> Reading:
        return self._fields.read(parse_object(line))
