"""Keep what devices send to the maker's broker: steps, weather runs and health. Runs until
stopped, and fills its gaps from the devices' logs."""

import argparse
import logging
import os
import re
import signal
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Dict

from windcast.common.quantities import parse_size
from windcast.common.settings import Table
from windcast.common.wakeup import Wakeup
from windcast.daemon.storage.lock import FolderLock, StateInUseError
from windcast.errors import ConfigError, WindcastError
from windcast.fleet import folder
from windcast.fleet.collector import Collector
from windcast.fleet.messages import FROM_DEVICES
from windcast.fleet.store import Store
from windcast.mqtt.client import BrokerClient
from windcast.mqtt.settings import BrokerSettings

PASSWORD_VARIABLE = "WINDCAST_BROKER_PASSWORD"
RECORD_SECONDS = 60
STOP_SECONDS = 15
_KEYS = ("username", "password_file", "tls", "ca_file", "cert_file", "key_file")

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--broker", required=True, metavar="HOST:PORT", help="the broker of the devices' [fleet]")
    add("--to", type=Path, required=True, metavar="DIR", help="the folder, with one for each site")
    add("--username", metavar="NAME", help="the collector's user at the broker")
    add(
        "--password-file",
        metavar="FILE",
        help=f"a file that holds its password; or set {PASSWORD_VARIABLE}",
    )
    add("--tls", action="store_true", help="use TLS, with the system's authorities")
    add("--ca-file", metavar="FILE", help="use TLS, with this authority")
    add("--cert-file", metavar="FILE", help="the collector's certificate, if the broker wants one")
    add("--key-file", metavar="FILE", help="that certificate's key")
    add(
        "--max-site-size",
        default="2GB",
        metavar="SIZE",
        help="take no more rows from a site that has so much (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> None:
    settings, max_site_bytes = _settings(args), parse_size(args.max_site_size)
    lock = FolderLock(args.to)
    _claim(lock)
    folder.read_collector(args.to)  # Refuses a later release's folder.
    folder.write_json(args.to / folder.COLLECTOR_FILE, folder.CollectorRecord()._asdict())
    collector = Collector(Store(args.to, max_site_bytes))
    client = BrokerClient(settings, {FROM_DEVICES: collector.hear}, collector)
    log.info("collecting from %s into %s", settings.address, args.to)
    try:
        _serve(client, collector, lock)
    finally:
        lock.release()
    counts = ", ".join(f"{n} {name.replace('_', ' ')}" for name, n in collector.counts.items())
    log.info("stopped after %s", counts)


def _serve(client: BrokerClient, collector: Collector, lock: FolderLock) -> None:
    signals = []
    stop = threading.Event()
    thread = threading.Thread(target=client.run, args=(stop,), name="broker", daemon=True)
    with closing(Wakeup()) as wakeup:

        def ask_to_stop(number: int, _frame: Any) -> None:
            signals.append(number)
            wakeup.set()

        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, ask_to_stop)
        thread.start()
        recorded, recorded_at = None, 0.0
        try:
            while not signals:
                if not thread.is_alive():
                    raise WindcastError("the connection's thread has failed; start this again")
                state = client.connected, client.error or collector.error
                with suppress(OSError):  # The collector reports a disk that fails.
                    _claim(lock)  # Again, if the folder has been removed.
                    if state != recorded or time.monotonic() - recorded_at >= RECORD_SECONDS:
                        _record(lock.folder, client, collector, True)
                        recorded, recorded_at = state, time.monotonic()
                wakeup.wait(1)
        finally:
            stop.set()
            collector.wakeup.set()
            thread.join(STOP_SECONDS if client.connected else 1)
    with suppress(OSError):
        _record(lock.folder, client, collector, False)


def _record(root: Path, client: BrokerClient, collector: Collector, running: bool) -> None:
    error, counts = client.error or collector.error, dict(collector.counts)
    record = folder.CollectorRecord(time.time(), running, client.connected, error, counts)
    folder.write_json(root / folder.COLLECTOR_FILE, record._asdict())


def _claim(lock: FolderLock) -> None:
    try:
        lock.claim()
    except StateInUseError:
        raise WindcastError(
            f"another windcast is writing to {lock.folder}; stop it, or give --to another folder"
        ) from None


def _settings(args: argparse.Namespace) -> BrokerSettings:
    """The flags are read as the keys of an [mqtt] table, and errors are put in their names."""
    match = re.fullmatch(r"(?:\[([^\]]+)\]|([^:/@ ]+))(?::([0-9]{1,5}))?", args.broker)
    if not match:  # It is not quoted: it may hold a password.
        raise WindcastError("--broker must be HOST:PORT, such as broker.example.com:8883")
    values: Dict[str, Any] = {key: getattr(args, key) for key in _KEYS if getattr(args, key)}
    values["host"] = match.group(1) or match.group(2)
    if match.group(3):
        values["port"] = int(match.group(3))
    if not args.password_file and os.environ.get(PASSWORD_VARIABLE):
        values["password"] = os.environ[PASSWORD_VARIABLE]
    try:
        return BrokerSettings.read(Table(values, "collect", Path.cwd()))
    except ConfigError as error:
        text = str(error).replace("`port`", "the port in --broker")
        for key in _KEYS:
            text = text.replace(f"`{key}`", "--" + key.replace("_", "-"))
        raise WindcastError(text) from error
