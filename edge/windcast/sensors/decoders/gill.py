"""Gill's polar ASCII format, as the WindSonic and the WindObserver send it."""

import re

from windcast.channels import WIND_DIRECTION, WIND_SPEED, Reading
from windcast.sensors.decoders.base import Decoder, unit_letters
from windcast.sensors.decoders.checksums import xor_matches
from windcast.sensors.tally import Rejected

_FRAME = re.compile(rb"\x02([^\x02\x03]*)\x03(\w\w)")
_GOOD_STATUS = ("00", "60")  # 60: good, with the heating enabled.


class GillDecoder(Decoder):
    channels = frozenset([WIND_SPEED, WIND_DIRECTION])
    letters = unit_letters(
        wind_speed={"M": "m/s", "N": "knots", "P": "mph", "K": "km/h", "F": "ft/min"},
        wind_direction={"D": "degrees"},
    )

    def _decode(self, line: bytes) -> Reading:
        frame = _FRAME.search(line)
        if not frame:
            raise Rejected("not a Gill frame")
        if not xor_matches(frame.group(1), frame.group(2)):
            raise Rejected("bad checksum")
        # The speed of sound and a sonic temperature may stand between the unit and the status.
        # That temperature is not the air's: it rises with humidity.
        fields = [field.strip() for field in frame.group(1).decode("latin-1").split(",")]
        if len(fields) < 6 or fields[-1]:
            raise Rejected("not Gill's polar format")
        direction, speed, unit = fields[1:4]
        if direction.startswith(("+", "-")):
            raise Rejected("UV mode: set the instrument to polar")
        if fields[-2] not in _GOOD_STATUS or speed.startswith("999.9"):
            raise Rejected("marked invalid")
        return Reading(
            {**self._field(WIND_SPEED, speed, unit), **self._field(WIND_DIRECTION, direction, "D")}
        )
