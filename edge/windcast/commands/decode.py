"""Show the readings in a capture or on a live port, one JSON object a line, in canonical names
and units. What was rejected, and why, is counted at the end."""

import argparse
import codecs
import itertools
import json
import logging
import os
import stat
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, Dict, Iterator, Optional

from windcast import sensors
from windcast.channels import WIND_SPEED, Reading, quantity_of
from windcast.common.quantities import parse_duration
from windcast.common.settings import Table, load_table
from windcast.common.times import format_time
from windcast.errors import WindcastError
from windcast.sensors.base import PartlyWorks, Sensor
from windcast.sensors.decoders import DECODERS
from windcast.sensors.stream import StreamSensor
from windcast.sensors.transports.base import CHUNK_BYTES

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", metavar="FILE", help="a capture, a serial port, or - for standard input"
    )
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "--protocol", choices=DECODERS, type=str.lower, help="the protocol that FILE is in"
    )
    source.add_argument(
        "--config", type=Path, help="use a sensor of the daemon's configuration: live, or on FILE"
    )
    parser.add_argument(
        "--sensor",
        help="which sensor of --config: its number, from 1, or its name (default: the first)",
    )
    parser.add_argument(
        "--baud", type=int, help="the speed of a serial port (default: the protocol's usual)"
    )
    parser.add_argument("--duration", help="stop listening after so long, such as 30s")


def run(args: argparse.Namespace) -> None:
    seconds = parse_duration(args.duration) if args.duration else None
    port = args.file not in (None, "-") and _is_port(args.file)
    live = port or args.file is None
    sensor = _configured(args, port) if args.config else _by_protocol(args)
    printer = _Printer(flush=live or args.file == "-")
    with suppress(KeyboardInterrupt):  # The usual way to end a look at a live port.
        if live:
            _listen(sensor, printer, seconds)
        elif isinstance(sensor, StreamSensor):
            sensor.tally.quiet = True
            sensor.read_capture(_chunks(args.file), printer)
        else:
            raise WindcastError(f"{sensor.name} cannot read a capture; leave FILE out to listen")
    _summarise(sensor.status(), printer.wind_readings)


class _Printer:
    def __init__(self, flush: bool) -> None:
        self._flush = flush
        self.wind_readings = 0

    def __call__(self, reading: Reading) -> None:
        self.wind_readings += any(quantity_of(name) == WIND_SPEED for name in reading.values)
        stamp = {} if reading.time is None else {"time": format_time(reading.time)}
        print(json.dumps({**stamp, **reading.values}), flush=self._flush)


def _is_port(file: str) -> bool:
    try:
        mode = Path(file).stat().st_mode
    except OSError as error:
        raise WindcastError(f"cannot read {file}: {error.strerror}; check the path") from error
    if stat.S_ISDIR(mode):
        raise WindcastError(f"{file} is a folder; name a capture or a serial port")
    return stat.S_ISCHR(mode) and file != os.devnull


def _by_protocol(args: argparse.Namespace) -> Sensor:
    if args.file is None:
        raise WindcastError("--protocol needs a FILE: a capture, a serial port, or -")
    if args.sensor:
        raise WindcastError("--sensor chooses among the sensors of --config; give both or neither")
    keys = {"type": "serial", "protocol": args.protocol, "port": args.file}
    if args.baud is not None:
        keys["baud"] = args.baud
    return sensors.build(Table(keys, "the command line", Path()), None)


def _configured(args: argparse.Namespace, port: bool) -> Sensor:
    from windcast.mqtt.settings import BrokerSettings  # Late: it brings in ssl.

    if port or args.baud is not None:
        raise WindcastError(
            "with --config the port and its speed come from that file; set them there"
        )
    config = load_table(args.config)
    broker = BrokerSettings.read(config.table("mqtt")) if config.has("mqtt") else None
    names = []
    for number, table in enumerate(config.tables("sensor"), 1):
        sensor = sensors.build(table, broker)
        table.finish()
        if args.sensor in (None, str(number), sensor.name):
            return sensor
        names.append(f"{number} ({sensor.name})")
    remedy = "choose among " + ", ".join(names) if names else "add a [[sensor]] table"
    raise WindcastError(f"{args.config} has no such sensor; {remedy}")


def _listen(sensor: Sensor, printer: _Printer, seconds: Optional[float]) -> None:
    try:
        sensor.probe()
    except PartlyWorks as fault:
        log.warning("%s", fault)
    stop = threading.Event()
    if seconds is None:
        log.info("listening to %s; press Ctrl-C to stop", sensor.name)
    else:
        timer = threading.Timer(seconds, stop.set)
        timer.daemon = True
        timer.start()
    sensor.run(printer, stop)


def _chunks(file: str) -> Iterator[bytes]:
    with open(sys.stdin.fileno() if file == "-" else file, "rb", 0, closefd=file != "-") as stream:
        first = stream.read(CHUNK_BYTES)
        chunks: Iterator[bytes] = itertools.chain(
            [first], iter(lambda: stream.read(CHUNK_BYTES), b"")
        )
        if first.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) and b"\0" in first[2:4]:
            # PowerShell's > saves a capture so.
            chunks = (text.encode() for text in codecs.iterdecode(chunks, "utf-16", "replace"))
        yield from chunks


def _summarise(status: Dict[str, Any], wind_readings: int) -> None:
    sys.stdout.flush()
    log.info("readings: %d, with a wind speed: %d", status["readings"], wind_readings)
    for outcome in ("rejected", "ignored"):
        for reason, count in sorted(status[outcome].items(), key=lambda item: -item[1]):
            log.info("%s: %d, %s", outcome, count, reason)
    for problem in status["problems"]:
        log.warning("%s", problem)
    if not status["readings"] and status["rejected"]:
        log.info("nothing was understood; check the protocol, the baud rate and the field map")
