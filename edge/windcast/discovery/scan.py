"""Listening, at one baud rate and framing after another. Nothing is ever sent."""

import threading
import time
from contextlib import closing
from pathlib import Path
from typing import Callable, Dict, NamedTuple, Optional, Sequence, Tuple

from windcast.common.settings import Table
from windcast.discovery.protocols import LOGGERS, Keys, lines_of, protocols_in, sample
from windcast.errors import WindcastError
from windcast.sensors.transports import make_transport
from windcast.sensors.transports.base import Habits, TransportError

BAUD_RATES = (9600, 4800, 19200, 38400, 115200, 57600, 2400, 1200)
WANTED_LINES = 4
MAX_CAPTURE_BYTES = 32768
# Shares of the time that may be spent waiting for a line.
_JUDGE_GARBAGE_AFTER = 1 / 8
_GLANCE = 1 / 5

_OTHERS_SECONDS = 2.5  # In which a second instrument on the line gets its turn.
_TURN_SECONDS = 0.05
_GLITCH_BYTES = 4  # Opening a port can give so many, at the right rate too.
_MOSTLY_TEXT = 0.6  # Of random bytes, 0.4 are text.
_TEXT = frozenset(b"\x02\x03\t\r\n" + bytes(range(32, 127)))
_SEVEN_BITS = bytes(byte & 0x7F for byte in range(256))
# A character of 7 bits is as long as one of 8N1, and its parity or second stop bit arrives as the
# eighth. So listening at 8N1 tells these framings apart, by the bytes that each can give.
_BYTES_OF = {
    "7E1": frozenset(byte for byte in range(256) if bin(byte).count("1") % 2 == 0),
    "7O1": frozenset(byte for byte in range(256) if bin(byte).count("1") % 2 == 1),
    "7N2": frozenset(range(128, 256)),
}


class Capture(NamedTuple):
    keys: Keys
    """The transport's keys in a [[sensor]] table."""
    data: bytes
    protocols: Dict[str, int]
    """As `protocols_in` gives them."""

    @property
    def text_share(self) -> float:
        return sum(byte in _TEXT for byte in self.data) / max(1, len(self.data))

    @property
    def is_text(self) -> bool:
        """Clean lines do not come at a wrong baud rate."""
        return self.text_share > 0.95 and len(lines_of(self.data)) >= 2


def capture(
    keys: Keys, seconds: float, give_up: Callable[[bytes], bool] = lambda _: False
) -> Capture:
    """Listen until it is clear what is spoken. `seconds` is the longest wait for a line.

    `give_up` is asked, with the bytes so far, whether to stop sooner.
    """
    transport = make_transport(keys["type"], Table(keys, "the flags", Path()), Habits())
    heard = Capture(keys, b"", {})
    raw = b""
    with closing(transport):
        transport.open(threading.Event())
        began = time.monotonic()
        while len(raw) < MAX_CAPTURE_BYTES:
            chunk = transport.read(_TURN_SECONDS)
            if chunk:
                began = began if raw else time.monotonic()
                raw += chunk
                heard = _interpret(keys, raw)
            if _is_settled(heard, time.monotonic() - began, seconds) or give_up(raw):
                break
            if chunk and transport.trickles:
                time.sleep(_TURN_SECONDS)  # Decoding anew for every byte would be slow.
    return heard


def scan_port(
    port: str,
    rates: Sequence[int],
    framing: Optional[str],
    seconds: float,
    found_elsewhere: threading.Event,
    stop: threading.Event,
) -> Capture:
    """The first capture that makes sense. Raises WindcastError if none does."""
    best = Capture({}, b"", {})

    def give_up(raw: bytes) -> bool:
        return stop.is_set() or (found_elsewhere.is_set() and not (raw or best.data))

    # A parity bit after eight data bits makes the character longer, so it needs its own round.
    for tried in [framing] if framing else ["8N1", "8E1"]:
        for number, baud in enumerate(rates):
            keys = {"type": "serial", "port": port, "baud": baud, "framing": tried}
            # A wrong rate gives wrong bytes, seldom none: after silence the rest get a glance.
            wait = seconds if best.data or not number else seconds * _GLANCE
            try:
                heard = capture(keys, wait, give_up)
                if heard.data and wait < seconds:
                    heard = capture(keys, seconds, give_up)
            except TransportError as error:
                if isinstance(error.__cause__, PermissionError):
                    raise WindcastError(f"{error}, or run this with sudo") from error
                if tried == "8N1" or framing:
                    raise
                break  # Not every adapter has parity.
            if heard.protocols:
                return heard
            if heard.is_text:
                raise not_understood(f"{port} at {baud} baud", heard)
            best = max(best, heard, key=lambda one: (bool(one.data), one.text_share))
        if not best.data:
            raise WindcastError(
                f"{port} is silent; check the instrument's power and wires (swap A and B, or RX "
                "and TX), or wait longer with --listen. An instrument that speaks only when "
                "polled, as with Modbus, needs its table from docs/guides/sensors.md"
            )
    raise WindcastError(
        f"{port} sends bytes that are not understood at {', '.join(map(str, rates))} baud, such "
        f"as {sample(best.data)} at {best.keys['baud']}; give the manual's settings with --baud "
        "and --framing, set the instrument to send NMEA, and check that A and B are not swapped "
        "and that no second instrument talks over it"
    )


def not_understood(source: str, heard: Capture) -> WindcastError:
    return WindcastError(
        f"{source} sends bytes that are not understood, such as {sample(heard.data)}; set the "
        "instrument to send NMEA, JSON or columns of numbers, or if it is slow, raise --listen"
    )


def _is_settled(heard: Capture, waited: float, seconds: float) -> bool:
    """`waited` counts from the first byte, and `seconds` is the longest wait for a line."""
    lines = max(heard.protocols.values(), default=0)
    if lines >= WANTED_LINES:
        return waited >= min(seconds / 4, _OTHERS_SECONDS)
    if len(heard.data) <= _GLITCH_BYTES and not heard.protocols:
        return waited >= seconds
    if heard.protocols or heard.text_share > _MOSTLY_TEXT:
        return waited >= seconds * (1 if len(lines_of(heard.data)) > 5 * WANTED_LINES else 2)
    return waited >= seconds * _JUDGE_GARBAGE_AFTER


def _interpret(keys: Keys, raw: bytes) -> Capture:
    if keys.get("framing") == "8N1":
        framing, data = _framing_of(raw)
        keys = dict(keys, framing=framing)
    else:
        data = raw.translate(_SEVEN_BITS) if keys.get("framing", "8").startswith("7") else raw
    protocols = protocols_in(data)
    if set(protocols) & set(LOGGERS):  # Cut short, "12.5" would still be a number.
        data = data[: max(data.rfind(b"\r"), data.rfind(b"\n")) + 1]
    return Capture(keys, data, protocols)


def _framing_of(raw: bytes) -> Tuple[str, bytes]:
    """The framing of what was read as 8N1, and the bytes as that framing gives them."""
    stripped = raw.translate(_SEVEN_BITS)
    counts = {"8N1": sum(byte in _TEXT for byte in raw)}
    for framing, possible in _BYTES_OF.items():
        counts[framing] = sum(a in possible and b in _TEXT for a, b in zip(raw, stripped))
    best = max(counts, key=lambda framing: counts[framing])
    # Without its eighth bit even garbage is mostly text, so it is left as it came.
    is_seven = best != "8N1" and counts[best] > _MOSTLY_TEXT * len(raw)
    return (best, stripped) if is_seven else ("8N1", raw)
