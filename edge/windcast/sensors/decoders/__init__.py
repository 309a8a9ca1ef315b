"""Protocols of one reading a line. A new one is a module and a line in this table."""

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
