"""From a message's bytes to a record: JSON as firmware prints it, a web form, or a bare value."""

import json
import re
from typing import Any, Dict, Match, Tuple
from urllib.parse import parse_qsl

from windcast.sensors.tally import Rejected

MAX_PAYLOAD_BYTES = 65536
BARE = "(bare value)"
"""The key under which a record has a payload that was a value alone."""
ABSENT = object()

Record = Dict[str, Any]

_FORM = re.compile(rb"\s*[?&]?[\w.%-]+=[^{}\n]*\s*")
_TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"?|'[^']*'|:\s*(?=[,}])|[^\s,:\[\]{}"][^,:\[\]{}"]*""")
_LITERAL = re.compile(r"true|false|null|-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?")


def parse_message(payload: bytes, topic: str = "") -> Record:
    """Whatever a topic or a URL brings. Raises Rejected."""
    whole = b"{" in payload or (b"&" in payload and _is_form(payload))
    return parse_object(payload) if whole else _bare_record(payload, topic)


def _is_form(payload: bytes) -> bool:
    return bool(_FORM.fullmatch(payload.strip()))


def parse_object(payload: bytes) -> Record:
    """A JSON object, or a form such as `a=1&b=2`. Raises Rejected."""
    text = payload.decode("utf-8-sig", "replace").strip("\0")
    if _is_form(payload):
        return dict(parse_qsl(text.strip().lstrip("?"), keep_blank_values=True))
    record = _loads(text)
    if record is None:
        record = _loads(_TOKEN.sub(_as_json, text))
    if not isinstance(record, dict):
        raise Rejected("not a JSON object")
    return record


def _bare_record(payload: bytes, topic: str) -> Record:
    """A bare value goes by its topic, and by that topic's last level (before ESPHome's /state)."""
    value = payload.decode("utf-8-sig", "replace").strip(' \t\r\n\0"')
    return dict.fromkeys([BARE, topic, split_topic(topic)[1]], value)


def split_topic(topic: str) -> Tuple[str, str]:
    """The levels that name the sender, and the one that names the value."""
    sender, _, name = re.sub("/state$", "", topic).rpartition("/")
    return sender, name


def find(record: Record, key: str) -> Any:
    """The value under a key, or under a path such as "wind.speed" or "obs.0.2", or ABSENT."""
    if key in record or "." not in key:
        return record.get(key, ABSENT)
    found: Any = record
    for part in key.split("."):
        if isinstance(found, list):
            found = {str(place): item for place, item in enumerate(found)}
        found = found.get(part, ABSENT) if isinstance(found, dict) else ABSENT
    return found


def _loads(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _as_json(match: Match[str]) -> str:
    """What printf left unquoted (nan, -inf, ovf, n/a, +06.5) becomes text, and nothing, null."""
    token = match.group().strip()
    if token.startswith('"') or _LITERAL.fullmatch(token):
        return token
    return {":": ":null", "None": "null"}.get(token) or json.dumps(token.strip("'"))
