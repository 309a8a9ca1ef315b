"""Messages that a table of keys cannot describe, made into flat records that it can."""

import math
import re
import time
from typing import Any, Dict, List, Optional, Tuple

from windcast.sensors.decoders.scalars import to_number, to_time
from windcast.sensors.payloads import BARE, Record, find, split_topic

MAX_REMEMBERED = 64


class Dialect:
    """One is made for each sensor, so it may remember earlier messages."""

    def records(self, message: Record, topic: str) -> List[Record]:
        """No record means a sound message that is of no use. Raises Rejected."""
        return [message]


class Tasmota(Dialect):
    def records(self, message: Record, topic: str) -> List[Record]:
        status = message.get("StatusSNS")  # The reply to the command `Status 10`.
        return [status if isinstance(status, dict) else message]


class Victron(Dialect):
    """Each value has its own topic, and comes as {"value": 6.5}."""

    def records(self, message: Record, topic: str) -> List[Record]:
        if "value" not in message:
            return [message]
        return [dict.fromkeys([BARE, topic, split_topic(topic)[1]], message["value"])]


class Tempest(Dialect):
    """An observation's wind is the mean of the minute's `rapid_wind`, so it is used only where
    those did not come."""

    _PLACES = {  # noqa: RUF012
        "rapid_wind": {"wind_avg": 1, "wind_direction": 2},
        "obs_st": {
            "wind_avg": 2,
            "wind_gust": 3,
            "wind_direction": 4,
            "station_pressure": 6,
            "air_temperature": 7,
            "relative_humidity": 8,
        },
        "obs_sky": {"wind_avg": 5, "wind_gust": 6, "wind_direction": 7},
        "obs_air": {"station_pressure": 1, "air_temperature": 2, "relative_humidity": 3},
    }

    def __init__(self) -> None:
        self._stamps: Dict[Tuple[str, str], float] = {}

    def records(self, message: Record, topic: str) -> List[Record]:
        kind, serial = str(message.get("type")), str(message.get("serial_number"))
        if kind not in self._PLACES:
            return [] if "type" in message else [message]
        rows = [message.get("ob")] if kind == "rapid_wind" else message.get("obs")
        row = rows[-1] if isinstance(rows, list) and rows else None
        if not isinstance(row, list) or not row:
            return [message]
        stamp = to_time(row[0])
        if self._stamps.get((serial, kind)) == stamp:  # A broadcast heard on two networks.
            return []
        fields = {name: row[at] for name, at in self._PLACES[kind].items() if at < len(row)}
        if kind != "rapid_wind" or fields.get("wind_avg") is not None:
            _remember(self._stamps, (serial, kind), stamp)
        if kind != "rapid_wind" and abs(stamp - self._stamps.get((serial, "rapid_wind"), -60)) < 60:
            fields.pop("wind_avg", None)
            fields.pop("wind_direction", None)
        return [{**message, **fields, "time": stamp}]


class SignalK(Dialect):
    """Deltas, the tree that the REST API gives, or a topic for each path: all keyed by path."""

    HEADING = "navigation.headingTrue"
    HEADING_SECONDS = 60
    TREE_SECONDS = 600
    """A tree keeps a dead instrument's last value. So much older than the rest, it is left out."""

    def __init__(self) -> None:
        self._own: Optional[str] = None
        self._heading: Optional[Tuple[float, float]] = None
        self._stamps: Dict[str, float] = {}

    def records(self, message: Record, topic: str) -> List[Record]:
        path = re.search("(?:^|/)((?:environment|navigation)/.*)", topic)
        if isinstance(message.get("self"), str):
            self._own = re.sub(r"^vessels\.", "", message["self"])
        if "updates" in message:
            records = self._delta(message)
        elif path and (BARE in message or "value" in message):
            value = message.get(BARE, message.get("value"))
            records = [{**message, path.group(1).replace("/", "."): value}]
        else:
            records = self._tree(message)
        for record in records:
            self._note_heading(record)
        return [self._from_north(record) for record in records]

    def _delta(self, message: Record) -> List[Record]:
        context = str(message.get("context", "vessels.self"))
        if self._own and context not in ("vessels.self", "vessels." + self._own):
            return []
        records = []
        for update in _objects(message["updates"]):
            record = {str(v.get("path")): v.get("value") for v in _objects(update.get("values"))}
            label = find(update, "source.label")
            record["$source"] = update.get("$source", label if isinstance(label, str) else None)
            records.append({**record, "context": context, "timestamp": update.get("timestamp")})
        return records

    def _tree(self, message: Record) -> List[Record]:
        vessels = message.get("vessels")
        tree = vessels.get(self._own or "self") if isinstance(vessels, dict) else message
        if not isinstance(tree, dict):
            return []
        if "wind" in tree or "outside" in tree:
            tree = {"environment": tree}
        elif any(key.startswith("speed") for key in tree):
            tree = {"environment": {"wind": tree}}
        leaves = {}
        for group in ("environment.wind", "environment.outside", "navigation"):
            branch = find(tree, group)
            for name, leaf in branch.items() if isinstance(branch, dict) else ():
                path = f"{group}.{name}"
                wanted = group != "navigation" or path == self.HEADING
                if wanted and isinstance(leaf, dict) and leaf.get("timestamp") and "value" in leaf:
                    leaves[path] = (to_time(leaf["timestamp"]), leaf["value"])
        fresh = {path: leaf for path, leaf in leaves.items() if self._stamps.get(path) != leaf[0]}
        self._stamps = {path: leaf[0] for path, leaf in leaves.items()}
        if not fresh:
            return []
        newest = max(stamp for stamp, _ in fresh.values())
        record = {p: v for p, (stamp, v) in fresh.items() if newest - stamp < self.TREE_SECONDS}
        return [{**record, "timestamp": newest}]

    def _note_heading(self, record: Record) -> None:
        heading = _number(record.get(self.HEADING))
        if heading is not None:
            self._heading = (heading, time.monotonic())

    def _from_north(self, record: Record) -> Record:
        """Angles count from the bow. With no heading ever sent, the mast is taken to be fixed."""
        if self._heading is None:
            return record
        heading, arrival = self._heading
        fresh = time.monotonic() - arrival <= self.HEADING_SECONDS
        for path in [key for key in record if key.startswith("environment.wind.angle")]:
            angle = _number(record[path])
            if angle is not None and abs(angle) <= math.tau:
                record[path] = (angle + heading) % math.tau if fresh else None
        return record


def _objects(items: Any) -> List[Record]:
    return [item for item in items if isinstance(item, dict)] if isinstance(items, list) else []


def _number(raw: Any) -> Optional[float]:
    try:
        return to_number(raw)
    except ValueError:
        return None


def _remember(stamps: Dict[Any, float], key: Any, stamp: float) -> None:
    if key not in stamps and len(stamps) >= MAX_REMEMBERED:
        stamps.clear()
    stamps[key] = stamp
