"""Sensors, the broker and the status page. What a running daemon holds is left to it."""

import os
import subprocess
from typing import Any, Dict, Iterator, Optional

from windcast.broker import BrokerClient
from windcast.checks import FAILED, OK, WARNING, Finding, attempt
from windcast.daemon.config import Config

HEADER_UART = "/dev/ttyTHS"


def check_links(config: Config, health: Optional[Dict[str, Any]]) -> Iterator[Finding]:
    held = {item["name"]: item for item in (health or {}).get("sensors", []) if item["connected"]}
    for sensor, table in zip(config.sensors, config.sensor_tables):
        if _has_login_console(os.path.realpath(str(table.get("port", "")))):
            text = "nvgetty runs a login console on it; run: sudo systemctl disable --now nvgetty"
            yield Finding(FAILED, "sensor", f"{sensor.name}: {text}; and reboot")
        elif sensor.name not in held:
            yield attempt("sensor", sensor.probe, sensor.name + " opens")
        elif held[sensor.name]["stale"]:
            text = "is open but gives no readings; stop the daemon and look with `windcast decode`"
            yield Finding(WARNING, "sensor", f"{sensor.name} {text}")
        else:
            yield Finding(OK, "sensor", sensor.name + " is open in the running daemon")
    if config.broker is None:
        yield Finding(WARNING, "broker", "forecasts are not published; add an [mqtt] table")
    else:
        client = BrokerClient(config.broker, {})
        yield attempt("broker", client.probe, config.broker.address + " accepts the connection")
    if config.page is not None and health is None:
        from windcast.outputs.page import Page

        page = Page(config.page, dict)
        finding = attempt("page", page.start, "its port is free")
        if finding.result == OK:
            page.stop()
        yield finding


def _has_login_console(port: str) -> bool:
    if not port.startswith(HEADER_UART):
        return False
    try:
        return not subprocess.run(["systemctl", "is-active", "--quiet", "nvgetty"]).returncode
    except OSError:
        return False
