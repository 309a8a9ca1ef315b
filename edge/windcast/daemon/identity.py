"""Which device this is, so that a replacement or a cloned card is told from the original."""

import contextlib
import hashlib
import json
import os
import re
from pathlib import Path
from typing import List, NamedTuple, Optional

from windcast.common.files import read_bounded, write_atomically

FILE = "device.json"
FORMAT = 1
ID_DIGITS = 12
SYSFS = Path("/sys")
_MAX_BYTES = 4096
_BURNT_IN = b"0"
"""The `addr_assign_type` of a network address that is neither random nor set by software."""


class Device(NamedTuple):
    id: str
    """Twelve hexadecimal digits."""
    name: str
    """The host's name, which need not be unique."""


def device_of(state_dir: Path) -> Device:
    """Never raises. The id is drawn once, and kept in `state_dir` if that folder exists.

    It is drawn again when the folder turns up on other hardware. Where it cannot be kept, it is
    made from the hardware, the host's name and the folder's path, and so is stable too.
    """
    name, hardware, path = os.uname().nodename, _hardware(), state_dir / FILE
    try:
        device_id = _kept_id(path, hardware) or _draw_id(path, hardware)
    except OSError:
        device_id = _digest(repr((hardware, name, os.path.abspath(str(path)))).encode())
    return Device(device_id, name)


def _draw_id(path: Path, hardware: List[str]) -> str:
    device_id = os.urandom(ID_DIGITS // 2).hex()
    kept = {"format": FORMAT, "id": device_id, "hardware": hardware}
    write_atomically(path, json.dumps(kept).encode())
    return device_id


def _kept_id(path: Path, hardware: List[str]) -> Optional[str]:
    """Raises OSError for a file that cannot be read, which may be sound and must stay."""
    with contextlib.suppress(FileNotFoundError, ValueError, LookupError, TypeError, RecursionError):
        kept = json.loads(read_bounded(path, _MAX_BYTES).decode())
        # One mark in common is enough, and so is none to compare: adapters come and go.
        is_here = not (hardware and kept["hardware"]) or set(hardware) & set(kept["hardware"])
        if is_here and re.fullmatch(f"[0-9a-f]{{{ID_DIGITS}}}", kept["id"]):
            return str(kept["id"])
    return None


def _hardware() -> List[str]:
    """Digests of what no card carries: the board's serial number, or else its network addresses."""
    serial = _read(SYSFS / "firmware/devicetree/base/serial-number")
    if serial.strip(b"0"):
        return [_digest(serial)]
    adapters = [link.parent for link in SYSFS.glob("class/net/*/device")]
    fixed = [path for path in adapters if _read(path / "addr_assign_type") == _BURNT_IN]
    addresses = {_read(path / "address") for path in fixed}
    return sorted(_digest(address) for address in addresses if address.strip(b"0:"))


def _read(path: Path) -> bytes:
    try:
        return read_bounded(path, _MAX_BYTES).strip(b"\0\n ")
    except (OSError, ValueError):
        return b""


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:ID_DIGITS]
