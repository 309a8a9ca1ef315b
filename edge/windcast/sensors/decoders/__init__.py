"""Protocols of one reading a line. A new one is a module and a line in this table.

lines                bytes -> lines
base                 what a sensor asks of a decoder
nmea, gill, vaisala, delimited, json_lines   a line -> a reading
nmea_xdr, one_source   parts of `nmea`: its transducers, and a value that several sentences carry
addresses            which of several instruments on a line sent a frame
checksums, scalars   checks and numbers that several protocols share
"""

import importlib
from typing import Type

from windcast.sensors.decoders.base import Decoder

DECODERS = {
    "nmea": ("nmea", "NmeaDecoder"),
    "gill": ("gill", "GillDecoder"),
    "vaisala": ("vaisala", "VaisalaDecoder"),
    "delimited": ("delimited", "DelimitedDecoder"),
    "json": ("json_lines", "JsonDecoder"),
}


def decoder_class(protocol: str) -> Type[Decoder]:
    module, name = DECODERS[protocol]
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)
