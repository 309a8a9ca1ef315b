"""A made-up /sys and /proc, with the USB adapters and the processes that a test puts there."""

import os

from windcast.sensors.transports import port_faults


class MadeUpSystem:
    def __init__(self, root, monkeypatch):
        self.root = root
        monkeypatch.setattr(port_faults, "ROOT", root)

    def write(self, name, text=""):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(text + "\n")

    def adapter(self, usb_id, driver=None, tty=None):
        device = "sys/bus/usb/devices/1-2"
        for name, value in zip(("idVendor", "idProduct"), usb_id.split(":")):
            self.write(f"{device}/{name}", value)
        if driver:
            self.write(f"sys/bus/usb-serial/drivers/{driver}/new_id")
        if tty:
            self.write(f"{device}/1-2:1.0/{tty}/port_number", "0")

    def process(self, pid, name, unit=None, terminal=None, argument="", opened=None, locked=None):
        folder = f"proc/{pid}"
        number = os.stat(terminal).st_rdev if terminal else 0
        self.write(f"{folder}/comm", name)
        self.write(f"{folder}/stat", f"{pid} ({name}) S 1 {pid} {pid} {number} -1 4194560")
        self.write(f"{folder}/cmdline", f"/sbin/{name}\0-L\0{argument}\0")
        self.write(f"{folder}/cgroup", f"0::/system.slice/{unit}.service" if unit else "0::/")
        if opened:
            (self.root / folder / "fd").mkdir()
            (self.root / folder / "fd/3").symlink_to(os.path.realpath(opened))
        if locked:
            port = os.stat(locked)
            inode = f"{os.major(port.st_dev):02x}:{os.minor(port.st_dev):02x}:{port.st_ino}"
            self.write("proc/locks", f"1: FLOCK  ADVISORY  WRITE {pid} {inode} 0 EOF")
