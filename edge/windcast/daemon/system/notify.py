"""Telling systemd how the service is doing, by the protocol of sd_notify(3)."""

import logging
import math
import os
import socket
import time
from typing import Mapping

log = logging.getLogger(__name__)


class Notifier:
    """Does nothing outside systemd."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        address = environment.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        limit = environment.get("WATCHDOG_USEC", "")
        ours = environment.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self.feed_seconds = math.inf
        if ours and limit.isdigit() and int(limit):
            self.feed_seconds = int(limit) / 1e6 / 4
        self._fed = -math.inf
        self._status = ""

    def ready(self) -> None:
        self._send("READY=1")

    def reloading(self) -> None:
        self._send(f"RELOADING=1\nMONOTONIC_USEC={int(time.monotonic() * 1e6)}")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def status(self, line: str) -> None:
        if line != self._status:
            self._status = line
            self._send("STATUS=" + " ".join(line.splitlines()))

    def feed_watchdog(self) -> None:
        """Call it from the loop that forecasts, and nowhere else: that loop is what it guards."""
        if self.feed_seconds < math.inf and time.monotonic() - self._fed >= self.feed_seconds:
            self._fed = time.monotonic()
            self._send("WATCHDOG=1")

    def _send(self, text: str) -> None:
        if not self._address:
            return
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
                link.settimeout(1)
                link.sendto(text.encode(errors="replace"), self._address)
        except OSError as error:
            log.warning("cannot notify systemd: %s", error)
