"""Strict stand-ins for TensorRT 8.2, 8.5, 10 and 11 and for pycuda, here and in child processes.

They offer only their generation's names, compute through ONNX Runtime, and record every misuse
that would crash or corrupt on a device. `StandIns.remove` fails the test if there was one.
"""

import gc
import importlib
import os
import sys
from pathlib import Path

from tests.support.gpu import control

GENERATIONS = ["8.2.1.8", "8.5.2.2", "10.3.0", "11.4.0.106"]
"""In every name that windcast uses, 8.6 is as 8.5."""
_MODULES = {
    "tensorrt.py": "from tests.support.gpu.tensorrt import make\nglobals().update(make())\n",
    "pycuda/__init__.py": "",
    "pycuda/driver.py": "from tests.support.gpu.pycuda import *\n",
}


def write_modules(folder):
    for name, source in _MODULES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(source)


class StandIns:
    def __init__(self, folder, monkeypatch, version):
        self.folder = folder
        write_modules(folder)
        monkeypatch.setenv(control.VARIABLE, str(folder))
        monkeypatch.setenv("PYTHONPATH", f"{folder}{os.pathsep}{Path(__file__).parents[3]}")
        monkeypatch.syspath_prepend(str(folder))
        self.set_version(version)

    def set_version(self, version):
        self.set("version", version)
        self._unload()

    def set(self, name, value="yes"):
        """Turn on a fault or setting. The stand-ins look it up with `control.setting`."""
        (self.folder / name).write_text(value)

    def clear(self, name):
        (self.folder / name).unlink()

    def events(self, kind):
        """The details of what happened, in any process."""
        path = self.folder / (kind + ".log")
        return path.read_text().splitlines() if path.exists() else []

    def take_violations(self):
        found = self.events("violation")
        (self.folder / "violation.log").write_text("")
        return found

    def remove(self):
        from tests.support.gpu import pycuda

        gc.collect()
        pycuda.check_exit()
        self._unload()
        assert self.take_violations() == []

    def _unload(self):
        for name in ("tensorrt", "pycuda", "pycuda.driver"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
