"""The topics and messages between devices and collectors. See docs/reference/fleet.md.

A collector asks with the position up to which it holds a device's logs. The device answers with
the piece that follows, and from then on sends each new piece unasked.
"""

import json
import re
import zlib
from typing import Any, Dict, NamedTuple, Optional, Tuple
from urllib.parse import unquote

from windcast.common.names import check_site, topic_level
from windcast.errors import WindcastError

SCHEMA = 1
ROOT = "windcast-fleet"
FROM_DEVICES = ROOT + "/+/up/+/+"
ONLINE, HEALTH, ROWS, CHECK = "online", "health", "rows", "check"
MAX_BYTES = 256_000
"""Of a message, packed or not."""
MAX_HEALTH_BYTES = 64_000
MAX_HEALTH_DEPTH = 12
MAX_POSITION_LETTERS = 400
MAX_INSTANCE_LETTERS = 32

_GZIP_MARK, _GZIP = b"\x1f\x8b", 16 + zlib.MAX_WBITS
_PACKING = 16 + 12, 5
"""zlib's window and memory level. Rows resemble their neighbours, so more would gain nothing."""
_DEVICE = re.compile(r"[0-9a-f]{6,32}")

Json = Dict[str, Any]


class RefusedError(Exception):
    """A message is not as any release sends it. The text holds nothing of the sender's."""


class Sender(NamedTuple):
    site: str
    device: str

    def up(self, kind: str) -> str:
        return f"{ROOT}/{topic_level(self.site)}/up/{self.device}/{kind}"

    @property
    def down(self) -> str:
        return f"{ROOT}/{topic_level(self.site)}/down/{self.device}"


class Piece(NamedTuple):
    """The rows that lie between two positions in a device's logs, all from one file."""

    after: str
    position: str
    more: bool = False
    """Whether the logs go on beyond `position`."""
    asked: bool = False
    log: str = ""
    """One of `rows.LOGS`. This and the rest are empty if there are no rows."""
    begins_file: bool = False
    header: str = ""
    rows: str = ""

    def encode(self, **more: str) -> bytes:
        given = {name: value for name, value in self._asdict().items() if value}
        return encode({**given, **more})

    @classmethod
    def of(cls, content: Json) -> "Piece":
        values: Any = [content.get(name, blank) for name, blank in cls("", "")._asdict().items()]
        if list(map(type, values)) != list(map(type, cls("", ""))):
            raise RefusedError("a field of a piece is of the wrong type")
        piece = cls(*values)
        if len(piece.position) > MAX_POSITION_LETTERS:
            raise RefusedError("a position is too long")
        if piece.position == piece.after and (piece.more or piece.rows):
            raise RefusedError("a piece does not move its position")
        return piece


def parse_topic(topic: str) -> Tuple[Sender, str]:
    """Who speaks on one of `FROM_DEVICES`, and the kind of message. Raises RefusedError."""
    _, level, _, device, kind = topic.split("/")
    try:
        site = check_site(unquote(level))
    except WindcastError:
        raise RefusedError("its topic names no possible site") from None
    # Otherwise the user "%72oof" could write for the site "roof".
    if topic_level(site) != level:
        raise RefusedError("its topic spells a site in another way than a device does")
    if not _DEVICE.fullmatch(device):
        raise RefusedError("its topic names no possible device")
    return Sender(site, device), kind


def encode(content: Json) -> bytes:
    """JSON, in gzip if that is shorter."""
    plain = json.dumps({"schema": SCHEMA, **content}, separators=(",", ":")).encode()
    packer = zlib.compressobj(6, zlib.DEFLATED, *_PACKING)
    return min(plain, packer.compress(plain) + packer.flush(), key=len)


def decode(payload: bytes, max_bytes: int = MAX_BYTES) -> Json:
    """Raises RefusedError."""
    try:
        if len(payload) <= max_bytes and payload.startswith(_GZIP_MARK):
            payload = zlib.decompressobj(_GZIP).decompress(payload, max_bytes + 1)
        if len(payload) > max_bytes:
            raise RefusedError(f"a message is larger than {max_bytes} bytes")
        content = json.loads(payload.decode(), parse_constant=_no_number, parse_float=_finite)
    except (ValueError, RecursionError, zlib.error):
        raise RefusedError("a message is no JSON") from None
    if not isinstance(content, dict) or content.get("schema") != SCHEMA:
        raise RefusedError(f"a message is not of schema {SCHEMA}; upgrade the older side")
    return content


def health_in(content: Json) -> Json:
    """Raises RefusedError."""
    health = content.get(HEALTH)
    if not isinstance(health, dict) or _is_deeper(health, MAX_HEALTH_DEPTH):
        raise RefusedError("its health is no JSON object, or is nested too deeply")
    return health


def _is_deeper(value: Any, depth: int) -> bool:
    if not isinstance(value, (dict, list)):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return depth == 0 or any(_is_deeper(item, depth - 1) for item in inner)


def _no_number(_text: str) -> None:
    return None


def _finite(text: str) -> Optional[float]:
    return float(text) if abs(float(text)) < float("inf") else None
