"""The serial ports of this device that an instrument could be on. Nothing here opens one."""

import logging
import os
import re
from pathlib import Path
from typing import List, Optional

from windcast.errors import WindcastError
from windcast.sensors.transports import port_faults

# USB adapters, then the UARTs of a Jetson, a Raspberry Pi, its expansion boards, an i.MX and a PC.
_NAMES = re.compile(r"tty(USB|ACM|THS|AMA|SC|mxc|S)\d+")
_NO_UART = "0"  # A kernel makes ttyS0 to ttyS31 whether or not there is hardware behind them.

log = logging.getLogger(__name__)


def free_ports() -> List[str]:
    """Each by its most stable name. One that is in use is left alone, at its own baud rate."""
    devices = [
        path
        for path in sorted((port_faults.ROOT / "dev").glob("tty*"))
        if _NAMES.fullmatch(path.name) and _read(f"sys/class/tty/{path.name}/type") != _NO_UART
    ]
    free, passed_over = [], []
    for port in dict.fromkeys(stable_name(str(path)) for path in _by_id() + devices):
        holders = port_faults.holders(port)
        reason = _why_barred(port) or (holders[0].advice() if holders else None)
        if reason:
            passed_over.append(f"{port}: {reason}")
        elif os.path.exists(port):
            free.append(port)
    if not free:
        remedy = port_faults.why_absent("ttyUSB0") or "plug the instrument's adapter in"
        raise WindcastError(
            f"found no {'free ' if passed_over else ''}serial port: "
            + "; ".join([*passed_over, remedy])
            + "; or name the sensor with --port, --udp, --tcp, or --broker and --topic"
        )
    for line in passed_over:
        log.info("Passing over %s", line)
    return free


def named_port(name: str) -> str:
    port = os.path.abspath(name)
    reason = _why_barred(port)
    if reason:
        raise WindcastError(f"cannot listen to {port}: {reason}")
    # A name that the owner made, such as a udev rule's, is meant to be used.
    return stable_name(port) if _NAMES.fullmatch(Path(port).name) else port


def stable_name(port: str) -> str:
    """The number in ttyUSB0 depends on the order of plugging in; a name in by-id does not."""
    device = os.path.realpath(port)
    return next((str(link) for link in _by_id() if os.path.realpath(str(link)) == device), port)


def _by_id() -> List[Path]:
    return sorted((port_faults.ROOT / "dev/serial/by-id").glob("*"))


def _why_barred(port: str) -> Optional[str]:
    for holder in port_faults.holders(port):
        if holder.is_console:
            return holder.advice()
        words = _read(f"proc/{holder.pid}/cmdline").split("\0")
        if ("windcast", "run") in zip(map(os.path.basename, words), words[1:]):
            stop = f"sudo systemctl stop {holder.unit}" if holder.unit else f"kill {holder.pid}"
            return f"windcast's running daemon holds it; stop that first, with `{stop}`"
    if os.path.realpath(port) in _consoles():
        return "it is the system's console; use another port, or move the console off this one"
    return None


def _consoles() -> List[str]:
    names = ["console", "tty", *_read("sys/class/tty/console/active").split()]
    names += re.findall(r"(?:^|\s)console=(\w+)", _read("proc/cmdline"))
    return [os.path.realpath(str(port_faults.ROOT / "dev" / name)) for name in names]


def _read(path: str) -> str:
    return port_faults.read_text(port_faults.ROOT / path)
