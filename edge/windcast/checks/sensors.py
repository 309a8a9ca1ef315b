"""The sensors, which are listened to. What a running daemon holds is left to it."""

from typing import Any, Dict, Iterator, List, Optional, Tuple

from windcast.channels import WIND_SPEED, quantity_of
from windcast.checks import FAILED, OK, WARNING, Finding
from windcast.common.quantities import format_duration, format_roughly
from windcast.daemon.config import Config
from windcast.errors import WindcastError
from windcast.sensors import advice
from windcast.sensors.listening import Heard, listen
from windcast.sensors.transports.port_faults import holders

QUICK_STALE_SECONDS = 120
"""A sensor that may be silent for longer than this is a slow feed."""
_QUICK_PROTOCOLS = ("nmea", "gill")

Json = Dict[str, Any]


def check_sensors(config: Config, health: Optional[Json], seconds: float) -> Iterator[Finding]:
    held = {item["name"]: item for item in (health or {}).get("sensors", []) if item["connected"]}
    free: List[Tuple[int, Optional[str]]] = []
    for number, (sensor, table) in enumerate(zip(config.sensors, config.sensor_tables)):
        port = table.get("port")  # A number, for TCP and UDP.
        others = holders(str(config.path.parent / port)) if isinstance(port, str) else []
        if others and others[0].is_console:
            yield Finding(FAILED, "sensor", f"{sensor.name}: {others[0].advice()}")
        elif health and sensor.name in held:
            yield _in_daemon(held[sensor.name], health)
        else:
            free.append((number, others[0].advice() if others else None))
    all_heard = listen([config.sensors[number] for number, _ in free], seconds)
    for (number, rival), heard in zip(free, all_heard):
        table = config.sensor_tables[number]
        result, text = _judge(heard, table, seconds, alone=len(config.sensors) == 1)
        if rival and not heard.status["error"]:
            result = WARNING if result == OK else result
            text += f"; it may lose bytes: {rival}"
        yield Finding(result, "sensor", f"{heard.sensor.name}: {text}")


def _in_daemon(sensor: Json, health: Json) -> Finding:
    """No finding fails here: the configuration that is being checked may be the cure."""
    name, wind = sensor["name"], health.get("wind")
    problems = [text for text in health.get("problems", []) if text.startswith(name + ": ")]
    text = name + " is open in the running daemon"
    if problems:
        causes = "; ".join(problem[len(name) + 2 :] for problem in problems)
        return Finding(WARNING, "sensor", f"{text}, which says: {causes}")
    if sensor["stale"] or sensor.get("readings") == 0:
        causes = advice.silence_causes(sensor.get("type", ""))
        return Finding(WARNING, "sensor", f"{text}, but gives no readings; {causes}")
    if WIND_SPEED in sensor.get("channel_times", ()) and wind:
        text += f", which heard {advice.wind_text(wind)} {format_roughly(wind['age_seconds'])} ago"
    elif "wind" in health and not wind:
        return Finding(WARNING, "sensor", f"{text}, which has had no wind speed yet")
    return Finding(OK, "sensor", text)


def _judge(heard: Heard, table: Json, seconds: float, alone: bool) -> Tuple[str, str]:
    status, kind = heard.status, table["type"].lower()
    if status["error"]:
        return FAILED, status["error"]
    faults = _register_faults(heard) if kind.startswith("modbus") else status["problems"]
    if faults and not heard.is_enough:
        return FAILED, "; ".join(faults)
    if heard.is_enough:
        zone = None if table.get("stamps") == "ignore" else advice.wrong_zone(heard.stamp_offset)
        doubts = [*faults, *([zone] if zone else [])]
        text = ", but ".join(["heard " + advice.values_text(heard.values), *doubts])
        return WARNING if doubts else OK, text
    for name in heard.blanked:
        channel, cause = name.split()
        if quantity_of(channel) == WIND_SPEED:
            return FAILED, advice.blanked(channel, cause)
    span, quick = format_duration(seconds), _is_quick(table, status)
    longer = "if it sends seldom, listen for longer with --listen"
    if heard.values:
        text = f"heard {advice.values_text(heard.values)}, but no wind speed in {span}"
        result = FAILED if quick and alone else WARNING
        return result, f"{text}; check the anemometer, or {longer}"
    reason = advice.commonest(status["rejected"])
    if reason:
        text = f"what it sends is not understood ({reason}); {advice.format_remedy(kind)}"
        return FAILED if quick or status["all_rejected"] else WARNING, text
    unused = advice.commonest({k: n for k, n in status["ignored"].items() if k != "retained"})
    if unused or (status["heard"] and not status["ignored"]):
        text = f"it sends, but nothing that is understood as wind ({unused or 'no whole reading'})"
        return FAILED if quick else WARNING, f"{text}; {advice.format_remedy(kind)}"
    retained = " but a retained message, which may be old" if status["ignored"] else ""
    text = f"it opens, but nothing was heard in {span}{retained}; {advice.silence_causes(kind)}"
    return FAILED if quick else WARNING, f"{text}; {longer}"


def _register_faults(heard: Heard) -> List[str]:
    """A running sensor waits several polls before it blames a register. A probe does not."""
    if heard.status["rejected"] or not heard.is_enough:
        try:
            heard.sensor.probe()
        except WindcastError as error:
            return [str(error)]
    return []


def _is_quick(table: Json, status: Json) -> bool:
    """Whether it is bound to speak within seconds. A logger or a topic may take minutes."""
    is_asked = "poll" in table or table["type"].lower().startswith("modbus")
    streams = str(table.get("protocol")).lower() in _QUICK_PROTOCOLS
    return (is_asked or streams) and status["stale_after_seconds"] <= QUICK_STALE_SECONDS
