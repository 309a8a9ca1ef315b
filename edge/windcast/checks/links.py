"""The sensors and the broker. What a running daemon holds is left to it."""

from typing import Any, Dict, Iterator, Optional

from windcast.checks import FAILED, OK, WARNING, Finding, attempt
from windcast.daemon.config import Config
from windcast.mqtt.client import BrokerClient
from windcast.sensors.transports.port_faults import holders


def check_links(config: Config, health: Optional[Dict[str, Any]]) -> Iterator[Finding]:
    held = {item["name"]: item for item in (health or {}).get("sensors", []) if item["connected"]}
    for sensor, table in zip(config.sensors, config.sensor_tables):
        port = table.get("port")  # A number, for TCP and UDP.
        others = holders(str(config.path.parent / port)) if isinstance(port, str) else []
        if others and others[0].is_console:
            yield Finding(FAILED, "sensor", f"{sensor.name}: {others[0].advice()}")
        elif sensor.name not in held:
            finding = attempt("sensor", sensor.probe, sensor.name + " opens")
            if others and finding.result == OK:
                text = f"{sensor.name} opens, but may lose bytes: {others[0].advice()}"
                finding = Finding(WARNING, "sensor", text)
            yield finding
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
