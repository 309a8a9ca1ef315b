"""Compare the names of the TensorRT stand-ins with NVIDIA's own Python bindings.

windcast's tests pass on the stand-ins, so these hold every name that windcast uses. Each name that
a stand-in offers must exist in that release, and each that only other stand-ins offer must not.

It fetches the bindings alone (about 1 MB each), and links them to empty libraries in place of
TensorRT's gigabytes. It needs Linux on x86-64, Python 3.11, pip, cc and readelf, and no GPU.
"""

import argparse
import enum
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

from tests.support.gpu import GENERATIONS, control
from tests.support.gpu import tensorrt as stand_in

WHEELS = {
    "8.6.1": "tensorrt-bindings",
    "10.3.0": "tensorrt-cu12-bindings",
    "11.4.0.106": "tensorrt-cu12-bindings",
}

Names = dict[str, int | None]
"""Dotted names, each with its number if it is a member of an enumeration whose numbers count."""

# Runs in a process of its own, since the releases' libraries cannot share one.
PROBE = """
import functools, json, sys
import tensorrt_bindings as trt
names, refusals = {}, []
for name in json.load(sys.stdin):
    try:
        value = functools.reduce(getattr, name.split("."), trt)
    except AttributeError:
        continue
    names[name] = int(value) if hasattr(type(value), "__members__") else None
for constructor in (trt.Builder, trt.Runtime):
    try:
        constructor(trt.Logger())
    except TypeError as error:
        refusals.append(str(error))
print(json.dumps([names, refusals]))
"""


def offered(version: str, folder: Path) -> Names:
    os.environ[control.VARIABLE] = str(folder)
    (folder / "version").write_text(version)
    names: Names = {}

    def add(name: str, value: object) -> None:
        names[name] = int(value) if isinstance(value, enum.IntEnum) else None
        if isinstance(value, type):
            for member in value.__members__ if issubclass(value, enum.Enum) else dir(value):
                if not member.startswith("_"):
                    add(f"{name}.{member}", getattr(value, member))

    for name, value in stand_in.make().items():
        add(name, value)
    return names


def run(*command: str | Path, text: str = "", env: dict[str, str] | None = None) -> str:
    try:
        result = subprocess.run(command, input=text, env=env, capture_output=True, text=True)
    except FileNotFoundError:
        sys.exit(f"{command[0]} is needed; on Debian, install gcc and binutils")
    if result.returncode:
        sys.exit(f"{' '.join(map(str, command[:4]))[:80]} failed:\n{result.stderr}")
    return result.stdout


def install(version: str, folder: Path) -> None:
    """The bindings, and libraries in which each function that they link to returns null."""
    # Without --no-deps and --only-binary, pip could fetch the real libraries.
    options = ["--no-deps", "--only-binary", ":all:", "--target", str(folder)]
    run(sys.executable, "-m", "pip", "install", *options, f"{WHEELS[version]}=={version}")
    elf = run(
        "readelf", "--wide", "--dynamic", "--dyn-syms", folder / "tensorrt_bindings/tensorrt.so"
    )
    # The C and C++ libraries' symbols carry a version after an @, and Python brings its own.
    symbols = re.findall(r"GLOBAL +DEFAULT +UND (?!_?Py)(\w+)$", elf, re.MULTILINE)
    source = "".join(f"void *{symbol}(void) {{ return 0; }}\n" for symbol in symbols)
    for library in re.findall(r"\[(libnv[\w.]+)\]", elf):
        run("cc", "-shared", "-fPIC", "-x", "c", "-", "-o", folder / library, text=source)


def differences(ours: Names, every_name: list[str], bindings: Path) -> list[str]:
    env = {**os.environ, "PYTHONPATH": str(bindings), "LD_LIBRARY_PATH": str(bindings)}
    answer = run(sys.executable, "-c", PROBE, text=json.dumps(every_name), env=env)
    real, refusals = json.loads(answer)
    found = []
    for name in every_name:
        if name in ours and name not in real:
            found.append(f"{name} is offered, but does not exist")
        elif name in real and name not in ours:
            found.append(f"{name} is withheld, but exists")
        elif ours.get(name) not in (None, real.get(name)):
            found.append(f"{name} is {ours[name]}, but should be {real[name]}")
    if refusals != [stand_in.NULL_FACTORY] * 2:
        found.append(f"Builder and Runtime fail otherwise than the stand-ins: {refusals}")
    return found


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    failed = False
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        stand_ins = {version: offered(version, folder) for version in (*GENERATIONS, *WHEELS)}
        every_name = sorted({name for names in stand_ins.values() for name in names})
        for version in WHEELS:
            install(version, folder / version)
            ours = stand_ins[version]
            found = differences(ours, every_name, folder / version)
            counts = f"{len(ours)} names offered, {len(every_name) - len(ours)} withheld"
            print(f"{'WRONG' if found else 'ok':6}TensorRT {version}: {counts}")
            for difference in found:
                print(" " * 6 + difference)
            failed |= bool(found)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
