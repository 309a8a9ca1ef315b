"""Gill's polar ASCII format, as the WindSonic and the WindObserver send it."""

import re

from windcast.channels import WIND_DIRECTION, WIND_SPEED, Reading
from windcast.common.settings import Table
from windcast.sensors.decoders.addresses import Addresses
from windcast.sensors.decoders.base import NOTHING, Decoder, unit_letters
from windcast.sensors.decoders.checksums import xor_matches
from windcast.sensors.tally import Rejected, Tally

_FRAME = re.compile(rb"\x02([^\x02\x03]*)\x03(\w\w)")
_GOOD_STATUS = ("00", "60")  # 60: good, with the heating enabled.


class GillDecoder(Decoder):
    channels = frozenset([WIND_SPEED, WIND_DIRECTION])
    letters = unit_letters(
        wind_speed={"M": "m/s", "N": "knots", "P": "mph", "K": "km/h", "F": "ft/min"},
        wind_direction={"D": "degrees"},
    )
    frame_end = re.compile(rb"\x02[^\x02\x03\n]{0,1000}\x03\w\w")

    def __init__(self, table: Table, tally: Tally) -> None:
        super().__init__(table, tally)
        chosen = table.text("address", "").upper()
        if not re.fullmatch("[A-Z]?", chosen):
            raise table.error("address", 'must be the letter that starts the frames, such as "Q"')
        self._nodes = Addresses("address", chosen, tally)
        self.addresses = [self._nodes]

    def _decode(self, line: bytes) -> Reading:
        frame = _FRAME.search(line)
        if not frame:
            raise Rejected("not a Gill frame")
        if not xor_matches(frame.group(1), frame.group(2)):
            raise Rejected("bad checksum")
        if b"\x02" in line[: frame.start()]:
            self.tally.reject("cut short")
        # The speed of sound and a sonic temperature may stand between the unit and the status.
        # That temperature is not the air's: it rises with humidity.
        fields = [field.strip() for field in frame.group(1).decode("latin-1").split(",")]
        if not self._nodes.wanted(fields[0]):
            return NOTHING
        if len(fields) < 6 or fields[-1]:
            raise Rejected("not Gill's polar format")
        direction, speed, unit = fields[1:4]
        if direction.startswith(("+", "-")):
            raise Rejected("UV mode: set the instrument to polar")
        if fields[-2] not in _GOOD_STATUS or speed.startswith("999.9"):
            raise Rejected("marked invalid")
        values = self._field(WIND_SPEED, speed, unit)
        values.update(self._field(WIND_DIRECTION, direction, "D"))
        self._nodes.note(fields[0], values)
        return Reading(values)
