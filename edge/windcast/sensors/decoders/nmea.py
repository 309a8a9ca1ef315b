"""NMEA 0183: MWV, VWR, VWT, MWD, MDA and XDR, from any talker."""

import re
from typing import Callable, Dict, List, Optional, Set

from windcast.channels import (
    HUMIDITY,
    PRESSURE,
    TEMPERATURE,
    WIND_DIRECTION,
    WIND_GUST,
    WIND_SPEED,
    Reading,
    Values,
)
from windcast.common.settings import Table
from windcast.sensors.calibration import direction_offset
from windcast.sensors.decoders import nmea_xdr
from windcast.sensors.decoders.addresses import Addresses
from windcast.sensors.decoders.base import NOTHING, Decoder, unit_letters
from windcast.sensors.decoders.checksums import xor_matches
from windcast.sensors.decoders.one_source import OneSource
from windcast.sensors.decoders.scalars import to_time
from windcast.sensors.decoders.vaisala import SPELLINGS
from windcast.sensors.stamps import ignores_stamps
from windcast.sensors.tally import Rejected, Tally
from windcast.sensors.transports.base import Habits

# Best first. MWV alone says whether it is valid, and R is what the instrument itself measured.
RANKING = ["mwv-r", "mwv-t", "vwr", "vwt", "mwd", "mda", "xdr"]
WIND = (WIND_SPEED, WIND_GUST, WIND_DIRECTION)

_ADDRESS = re.compile(r"[A-Z0-9]{4,10}")
_TAG_BLOCK = re.compile(rb"\\([^\\*]*)\*(\w\w)\\$")
_TAG_TIME = re.compile(rb"(?:^|,)c:([^,]*)")
_TAG_SOURCE = re.compile(rb"\\(?:[^\\*]*,)?s:([^\\*,]*)[^\\]*\\$")
_GOOD_STATUS = ("A", "00", "60", "")  # Gill may put its own codes here; converters put nothing.
_MOST_FIELDS = 20


class NmeaDecoder(Decoder):
    habits = Habits(baud=4800, tcp_port=10110)
    letters = unit_letters(**SPELLINGS)
    # Without a checksum, only MWV can be seen to be whole: it ends with its status.
    frame_end = re.compile(
        rb"[$!][^$!*\\\n]{0,1000}\*[0-9A-Fa-f]{2}|\$\w\wMWV(?:,[\w.+-]{0,20}){4},[AV](?=\$)"
    )

    def __init__(self, table: Table, tally: Tally) -> None:
        super().__init__(table, tally)
        self._talkers = Addresses("talker", table.text("talker", "").upper(), tally)
        self._tags = Addresses("tag_source", table.text("tag_source", ""), tally)
        self.addresses = [self._talkers, self._tags]
        self._only = table.choice("sentence", RANKING) if table.has("sentence") else None
        if self._only not in (None, "xdr"):
            self.channels -= {WIND_GUST}
        self._mark = 0.0 if self._only else direction_offset(table)
        self._ignores_stamps = ignores_stamps(table)
        self._sources = OneSource(RANKING)
        self._checksummed: Set[str] = set()
        self._parsers: Dict[str, Callable[[List[str]], Values]] = {
            "mwv": self._mwv,
            "vwr": self._vwr,
            "vwt": self._vwr,
            "mwd": self._mwd,
            "mda": self._mda,
            "xdr": self._xdr,
        }

    def _decode(self, line: bytes) -> Reading:
        before, dollar, sentence = line.rstrip(b" \t\0").rpartition(b"$")
        if not dollar:
            if b"!AI" in line:
                return self._ignore("other sentence")
            raise Rejected("not NMEA")
        body, star, digits = sentence.partition(b"*")
        if star and not xor_matches(body, digits):
            if xor_matches(line.partition(b"$")[2].partition(b"*")[0], digits):
                return self._ignore("other sentence")  # Some plotters nest one in another.
            raise Rejected("bad checksum")
        address, *fields = (field.strip() for field in body.decode("latin-1").split(","))
        if not _ADDRESS.fullmatch(address):
            raise Rejected("not NMEA")
        kind = address[2:].lower()
        if kind not in self._parsers:
            return self._ignore("other sentence")
        if b"$" in before:
            self.tally.reject("cut short")
        tagged = _TAG_SOURCE.search(before)
        talker, tag = address[:2], tagged.group(1).decode("latin-1") if tagged else ""
        if not (self._talkers.wanted(talker) and self._tags.wanted(tag)):
            return NOTHING
        # Old instruments send no checksum. From one that does, a line without was cut short.
        if star:
            self._checksummed.add(address)
        elif address in self._checksummed:
            raise Rejected("no checksum")
        time = _tag_time(before, self._ignores_stamps)
        fields += [""] * (_MOST_FIELDS - len(fields))
        source = kind if kind != "mwv" else "mwv-t" if fields[1] == "T" else "mwv-r"
        if kind == "mwv" and fields[4] not in _GOOD_STATUS:
            # The same bad wind must not come in through a sentence that has no status.
            self._choose(source, dict.fromkeys(WIND, 0.0))
            raise Rejected("marked invalid")
        values = self._parsers[kind](fields)
        chosen = self._choose(source, values)
        if not chosen:
            return self._ignore("carried by another sentence" if values else "no values")
        self._talkers.note(talker, chosen, source)
        self._tags.note(tag, chosen, source)
        return Reading(chosen, time)

    def _choose(self, source: str, values: Values) -> Values:
        return {
            channel: value
            for channel, value in values.items()
            if (
                source == self._only
                if self._only and channel in WIND
                else self._sources.counts(channel, source)
            )
        }

    def _ignore(self, reason: str) -> Reading:
        self.tally.ignore(reason)
        return NOTHING

    def _mwv(self, fields: List[str]) -> Values:
        angle, _, speed, unit = fields[:4]
        return {**self._field(WIND_SPEED, speed, unit), **self._field(WIND_DIRECTION, angle, "D")}

    def _vwr(self, fields: List[str]) -> Values:
        values = self._first(WIND_SPEED, fields, 4, 2, 6)
        for angle in self._field(WIND_DIRECTION, fields[0], "D").values():
            if angle > 180 or fields[1] not in ("L", "R"):
                self._blank(WIND_DIRECTION)
            else:
                values[WIND_DIRECTION] = angle if fields[1] == "R" else round(-angle % 360, 6)
        return values

    def _mwd(self, fields: List[str]) -> Values:
        values = self._first(WIND_SPEED, fields, 6, 4)
        for bearing in self._field(WIND_DIRECTION, fields[0], "D").values():
            # A true bearing, unlike the other angles. Count it from the mark as they do, since
            # the mounting offset is about to be added to all alike.
            values[WIND_DIRECTION] = round((bearing - self._mark) % 360, 6)
        return values

    def _mda(self, fields: List[str]) -> Values:
        # Bars to three decimals are whole hectopascals, too coarse to show a tendency.
        fine_bars = len(fields[2].partition(".")[2]) > 3
        return {
            **self._mwd(fields[12:]),
            **self._field(TEMPERATURE, fields[4], fields[5]),
            **self._first(PRESSURE, fields, *((2, 0) if fine_bars else (0, 2))),
            **self._field(HUMIDITY, fields[8], "P"),
        }

    def _xdr(self, fields: List[str]) -> Values:
        values: Values = {}
        for channel, transducer in nmea_xdr.weather_transducers(fields).items():
            values.update(self._field(channel, transducer.value, transducer.unit))
        return values

    def _first(self, channel: str, fields: List[str], *places: int) -> Values:
        """Of one value given in several units, the first that is there."""
        for place in places:
            if fields[place]:
                return self._field(channel, fields[place], fields[place + 1])
        return {}


def _tag_time(before_sentence: bytes, ignored: bool) -> Optional[float]:
    tag = _TAG_BLOCK.search(before_sentence)
    if not tag:
        return None
    if not xor_matches(tag.group(1), tag.group(2)):
        raise Rejected("bad checksum")
    stamp = _TAG_TIME.search(tag.group(1))
    return to_time(stamp.group(1).decode("latin-1")) if stamp and not ignored else None
