"""Vaisala's WXT ASCII messages, with or without their CRC."""

import re

from windcast import channels
from windcast.channels import Reading, Values
from windcast.common.settings import Table
from windcast.sensors.decoders.addresses import Addresses
from windcast.sensors.decoders.base import NOTHING, Decoder, unit_letters
from windcast.sensors.decoders.checksums import crc16
from windcast.sensors.tally import Rejected, Tally
from windcast.sensors.transports.base import Habits

# NMEA's own letters are a subset of these.
_SPEEDS = {"M": "m/s", "K": "km/h", "S": "mph", "N": "knots"}
SPELLINGS = {
    channels.WIND_SPEED: _SPEEDS,
    channels.WIND_GUST: _SPEEDS,
    channels.WIND_DIRECTION: {"D": "degrees"},
    channels.TEMPERATURE: {"C": "C", "F": "F"},
    channels.PRESSURE: {"H": "hPa", "P": "Pa", "B": "bar", "M": "mmHg", "I": "inHg"},
    channels.HUMIDITY: {"P": "%"},
}

_KEYS = {
    "Sm": channels.WIND_SPEED,
    "Sx": channels.WIND_GUST,
    "Dm": channels.WIND_DIRECTION,
    "Ta": channels.TEMPERATURE,
    "Pa": channels.PRESSURE,
    "Ua": channels.HUMIDITY,
}
_MESSAGE = re.compile(rb"[0-9A-Za-z]([Rr][0-5]|[Tt]X),.*", re.DOTALL)


class VaisalaDecoder(Decoder):
    habits = Habits(baud=19200)
    letters = unit_letters(**SPELLINGS)
    # Nothing marks the last value but the start of the next message.
    frame_end = re.compile(
        rb"=-?[0-9.]{1,12}[A-Za-z#](?:[@-\x7f]{3})?(?=[0-9A-Za-z][Rr][0-5],[A-Z][a-z]=)"
    )

    def __init__(self, table: Table, tally: Tally) -> None:
        super().__init__(table, tally)
        expected = 'the letter or digit that starts the messages, such as "0"'
        chosen = str(table.value("address", (str, int), expected, ""))
        if not re.fullmatch("[0-9A-Za-z]?", chosen):
            raise table.error("address", "must be " + expected)
        self._units = Addresses("address", chosen, tally)
        self.addresses = [self._units]

    def _decode(self, line: bytes) -> Reading:
        found = _MESSAGE.search(line.rstrip(b" \t\0"))
        if not found:
            raise Rejected("not a Vaisala message")
        message, kind = found.group(0, 1)
        if kind.startswith((b"r", b"t")):
            message, sent = message[:-3], message[-3:]
            crc = crc16(message, 0)
            if sent != bytes(0x40 | (crc >> shift) & 0x3F for shift in (12, 6, 0)):
                raise Rejected("bad checksum")
        address = chr(message[0])
        if not self._units.wanted(address):
            return NOTHING
        fields = [field.partition("=") for field in message.decode("latin-1").split(",")]
        wanted = [(_KEYS[key], text) for key, _, text in fields if key in _KEYS]
        if kind.endswith(b"X") or not wanted:
            self.tally.ignore("other message")
            return NOTHING
        values: Values = {}
        for channel, text in wanted:
            if text.endswith("#"):
                self._blank(channel, "is marked invalid")
            else:
                values.update(self._field(channel, text[:-1], text[-1:]))
        self._units.note(address, values)
        return Reading(values)
