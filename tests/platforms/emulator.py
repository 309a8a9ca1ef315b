"""Debian's aarch64 Python under qemu-user, all in one folder. The host's system is left as it is.

qemu looks for each file under the folder `root` first, so a board is a folder with its own
/proc/cpuinfo and /sys. Emulation says nothing about speed.
"""

import compileall
import shlex
import subprocess
import sys
from typing import NamedTuple


class Board(NamedTuple):
    qemu_cpu: str
    implementer: int
    part: int
    cores: int
    online: int


BOARDS = {
    "nano-5w": Board("cortex-a57", 0x41, 0xD07, 4, 2),
    # qemu has neither the Carmel nor the Cortex-A78AE. The A76 is of the same ARMv8.2.
    "xavier-nx-4-cores": Board("cortex-a76", 0x4E, 0x004, 6, 4),
    "orin-nano-7w": Board("cortex-a76", 0x41, 0xD42, 6, 4),
}
FEATURES = {
    "cortex-a57": "fp asimd evtstrm aes pmull sha1 sha2 crc32",
    "cortex-a76": "fp asimd evtstrm aes pmull sha1 sha2 crc32 atomics fphp asimdhp asimdrdm",
}
APT_GET = ["apt-get", "-qq", "-oAPT::Sandbox::User=root"]
PYTHON = "{}.{}".format(*sys.version_info)
"""Debian's must be the same release as this one, which compiles its modules ahead."""


def unpack_system(folder):
    """Fetch qemu, and Python for 64-bit and 32-bit ARM, from the machine's own apt sources."""
    _unpack("arm64", [f"python{PYTHON}", "libstdc++6"], folder / "system")
    _unpack("armhf", [f"python{PYTHON}-minimal"], folder / "system32")
    compileall.compile_dir(folder / f"system/usr/lib/python{PYTHON}", quiet=2)
    # Unpacked and not installed, since the package registers itself with the kernel.
    subprocess.run([*APT_GET, "download", "qemu-user-static"], cwd=folder, check=True)
    extract = "dpkg --fsys-tarfile qemu*.deb | tar -x --strip-components=3"
    programs = "./usr/bin/qemu-aarch64-static ./usr/bin/qemu-arm-static"
    subprocess.run(f"{extract} {programs}", shell=True, cwd=folder, check=True)


def _unpack(architecture, packages, target):
    """apt gets a state of its own, in which nothing is installed yet."""
    apt = target.with_suffix(".apt")
    for name in ("lists", "archives"):
        (apt / name / "partial").mkdir(parents=True)
    (apt / "status").touch()
    settings = [f"Dir::State={apt}", f"Dir::State::status={apt}/status", f"Dir::Cache={apt}"]
    settings += [f"APT::Architecture={architecture}", f"APT::Architectures={architecture}"]
    apt_get = [*APT_GET, *(f"-o{setting}" for setting in settings)]
    subprocess.run([*apt_get, "update"], check=True)
    download = ["install", "--yes", "--download-only", "--no-install-recommends"]
    subprocess.run([*apt_get, *download, *packages], check=True)
    for package in apt.glob("archives/*.deb"):
        subprocess.run(["dpkg", "--extract", package, target], check=True)


def python_on(folder, board_name, binary=None):
    """A script that acts as that board's Python, in a venv and in a `#!` line too."""
    board, system, root = BOARDS[board_name], folder / "system", folder / board_name
    binary = binary or system / f"usr/bin/python{PYTHON}"
    if not root.exists():
        _describe(board, root)
        for name in ("lib", "usr"):
            (root / name).symlink_to(system / name)
    qemu = [folder / "qemu-aarch64-static", "-cpu", board.qemu_cpu, "-L", root]
    return _write_script(qemu, binary, board_name)


def python_32_bit(folder):
    system = folder / "system32"
    qemu = [folder / "qemu-arm-static", "-L", system]
    return _write_script(qemu, system / f"usr/bin/python{PYTHON}", "armhf")


def _write_script(qemu, binary, name):
    # It lies beside the binary, where Python looks for its library, and passes on its own name.
    script = binary.with_name("python-" + name)
    emulate, program = shlex.join(map(str, qemu)), shlex.quote(str(binary))
    script.write_text(f'#!/bin/sh\nulimit -c 0\nexec {emulate} -0 "$0" {program} "$@"\n')
    script.chmod(0o755)
    return script


def _describe(board, root):
    """As Linux does: a core that is offline is present, but has no entry and no topology."""
    everyone, online = f"0-{board.cores - 1}", f"0-{board.online - 1}"
    cpus = {"kernel_max": 255, "possible": everyone, "present": everyone, "online": online}
    entries = ""
    for core in range(board.cores):
        cpus[f"cpu{core}/online"] = int(core < board.online)
    for core in range(board.online):
        cpus[f"cpu{core}/cpufreq/cpuinfo_max_freq"] = 1479000
        cpus[f"cpu{core}/topology/physical_package_id"] = 0
        cpus[f"cpu{core}/topology/core_id"] = core
        cpus[f"cpu{core}/topology/core_siblings_list"] = online
        entries += (
            f"processor\t: {core}\nBogoMIPS\t: 38.40\nFeatures\t: {FEATURES[board.qemu_cpu]}\n"
            f"CPU implementer\t: {board.implementer:#04x}\nCPU architecture: 8\n"
            f"CPU variant\t: 0x1\nCPU part\t: {board.part:#05x}\nCPU revision\t: 1\n\n"
        )
    files = {f"sys/devices/system/cpu/{name}": f"{value}\n" for name, value in cpus.items()}
    for name, text in {**files, "proc/cpuinfo": entries}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
