"""Why a serial port is absent or held, as far as sysfs and /proc tell a user who is not root."""

import contextlib
import errno
import os
import re
from pathlib import Path
from typing import Iterator, List, NamedTuple, Optional

ROOT = Path("/")
"""Where sys/, proc/ and udev's rules are looked for."""


class _Chip(NamedTuple):
    name: str
    module: str
    brltty_seizes: bool = False


_CH340 = _Chip("CH340", "ch341", brltty_seizes=True)
_FTDI = _Chip("FTDI", "ftdi_sio")
_CHIPS = {
    "1a86:7523": _CH340,
    "1a86:7522": _CH340,
    "1a86:5523": _CH340,
    "10c4:ea60": _Chip("CP210x", "cp210x", brltty_seizes=True),
    "0403:6001": _FTDI,
    "0403:6015": _FTDI,
    "067b:2303": _Chip("PL2303", "pl2303"),
}
_GETTYS = ("getty", "agetty")
_MODEM_MANAGER = "ModemManager"
_MODEM_REMEDY = (
    "run `sudo systemctl disable --now ModemManager` or, if a modem needs it, set "
    "ID_MM_DEVICE_IGNORE=1 for this adapter in a udev rule"
)


class Holder(NamedTuple):
    """Another process that has the port open."""

    pid: int
    name: str
    unit: str
    """Its systemd service, or empty."""

    @property
    def is_console(self) -> bool:
        return self.name in (*_GETTYS, "login") or "getty" in self.unit

    def advice(self) -> str:
        if self.unit == "nvgetty":
            return (
                "nvgetty runs a login console on it; run `sudo systemctl disable --now nvgetty` "
                "and reboot"
            )
        if self.is_console:  # With no process number, which changes at each failed login.
            unit = self.unit if "getty" in self.unit else "its getty's service"
            return f"a login console runs on it; turn off {unit} with `systemctl mask --now`"
        if self.name == _MODEM_MANAGER:
            return f"ModemManager holds it; {_MODEM_REMEDY}"
        service = f", service {self.unit}" if self.unit else ""
        return f"{self.name} (process {self.pid}{service}) holds it; stop that other program"


def why_absent(port: str) -> Optional[str]:
    """The likely cause and its remedy, or None if the system shows none."""
    if Path(port).name.startswith("ttyTHS"):
        uarts = ", ".join("/dev/" + path.name for path in _glob(ROOT / "sys/class/tty", "ttyTHS*"))
        text = f"the header's UART differs by board and JetPack; set `port` to one of {uarts}"
        return text if uarts else None
    faults: List[str] = []
    for device in _glob(ROOT / "sys/bus/usb/devices", "*"):
        chip = _CHIPS.get(read_text(device / "idVendor") + ":" + read_text(device / "idProduct"))
        if chip and not _glob(device, "*/ttyUSB*"):
            faults += [fault for fault in _adapter_faults(chip) if fault not in faults]
    return "; ".join(faults) or None


def why_refused(port: str, code: int) -> Optional[str]:
    """Who holds a port that gave this errno, and the remedy. None if nobody is seen to."""
    found = holders(port)
    # Of all holders only a getty changes the port's owner, and so causes EACCES.
    if found and (code != errno.EACCES or found[0].is_console):
        return found[0].advice()
    if code == errno.EBUSY and _is_running(_MODEM_MANAGER):
        return f"ModemManager is running, and probably holds it; {_MODEM_REMEDY}"
    return None


def holders(port: str) -> List[Holder]:
    """Consoles first. Another user's open files are hidden, but not its locks or its terminal."""
    try:
        status = os.stat(port)
    except (OSError, ValueError):
        return []
    device = os.path.realpath(port)
    inode = f"{os.major(status.st_dev):02x}:{os.minor(status.st_dev):02x}:{status.st_ino}"
    lockers = re.findall(rf"(\d+) {inode} ", read_text(ROOT / "proc/locks"))
    found = []
    for process in _processes():
        name = read_text(process / "comm")
        if (
            process.name in lockers
            or _has_terminal(process, status.st_rdev)
            or (name in _GETTYS and _names_port(process, device))
            or _has_open(process, device)
        ):
            units = re.findall(
                r"/system\.slice/(?:.*/)?(.+)\.service", read_text(process / "cgroup")
            )
            found.append(Holder(int(process.name), name, units[0] if units else ""))
    return sorted(found, key=lambda holder: not holder.is_console)


def _adapter_faults(chip: _Chip) -> Iterator[str]:
    """Of an adapter that is on USB and has no port. A new JetPack 6 has both."""
    if not _glob(ROOT / "sys/bus/usb-serial/drivers", chip.module + "*"):
        yield (
            f"the {chip.name} adapter on USB has no driver in the kernel; run `sudo modprobe "
            f"{chip.module}` and, if that finds none"
            + (" (as on JetPack 6 and 7)" if chip is _CH340 else "")
            + ", build that module or use an adapter with another chip"
        )
    if chip.brltty_seizes and (
        _glob(ROOT / "lib/udev/rules.d", "*brltty*.rules") or _is_running("brltty")
    ):
        yield (
            f"brltty takes {chip.name} adapters for braille displays; unless you use one, run "
            "`sudo apt remove brltty` and plug the adapter in again"
        )


def _has_terminal(process: Path, device_number: int) -> bool:
    # After the name, which may hold anything: state, parent, group, session, terminal.
    fields = read_text(process / "stat").rpartition(")")[2].split()
    return device_number != 0 and fields[4:5] == [str(device_number)]


def _names_port(process: Path, device: str) -> bool:
    arguments = read_text(process / "cmdline").split("\0")
    return any(os.path.join("/dev", argument) == device for argument in arguments)


def _has_open(process: Path, device: str) -> bool:
    for link in _glob(process / "fd", "*"):
        with contextlib.suppress(OSError):
            if os.readlink(str(link)) == device:
                return True
    return False


def _is_running(name: str) -> bool:
    return any(read_text(process / "comm") == name for process in _processes())


def _processes() -> List[Path]:
    return [path for path in _glob(ROOT / "proc", "[0-9]*") if path.name != str(os.getpid())]


def _glob(folder: Path, pattern: str) -> List[Path]:
    """Processes and adapters may go while they are being read, and much is forbidden."""
    try:
        return sorted(folder.glob(pattern))
    except OSError:
        return []


def read_text(path: Path) -> str:
    """Empty if the file has gone, or is forbidden."""
    try:
        return path.read_bytes().decode(errors="replace").strip()
    except OSError:
        return ""
