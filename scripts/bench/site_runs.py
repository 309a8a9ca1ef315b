"""Training and replaying a site through the command line, as a user would."""

import json
import os
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

from scripts.bench import cache
from scripts.bench.scoring import QUANTILES
from scripts.bench.sites import Site
from windcast.bundles.format import load_bundle
from windcast.starter.bundle import is_starter

WINDCAST = [sys.executable, "-m", "windcast"]
BUNDLE, TRAINING = "model.windcast", "training.json"
PACKAGES = ("windcast", "windcast_converters", "windcast_trainer")
LIBRARIES = ("torch", "numpy", "optuna", "onnxruntime")
WARM_UP = 300
"""Rows replayed before the test part, to fill the history. More would have the device learn
from errors on rows that the model was trained on, which no device does."""
STARTER_WARM_UP = 8192
"""The starter knows a site only from such rows. This is the longest context of Chronos-2."""


def train(site: Site, work: Path, *flags: str) -> Path:
    """Run `windcast train` on one core. Return the folder with `BUNDLE` and `TRAINING`."""

    def make(folder: Path) -> None:
        past = site.write_past(folder / f"{site.name}.csv")
        command = [*WINDCAST, "train", str(past), "--out", str(folder / BUNDLE), "--jobs", "1"]
        began, before = time.monotonic(), children_seconds()
        with (folder / "training.log").open("w") as log:
            if subprocess.run([*command, *flags], stdout=log, stderr=log).returncode:
                raise SystemExit(f"training failed; see {log.name}")
        record = {
            "cpu_seconds": children_seconds() - before,
            "seconds": time.monotonic() - began,
            "data": cache.digest(site.path),
        }
        (folder / TRAINING).write_text(json.dumps(record))
        past.unlink()

    return cache.cached(work / "cache" / f"{site.name}-{training_key(site, *flags)}", make)


def training_key(site: Site, *flags: str) -> str:
    code = [*map(cache.package_folder, PACKAGES), Path(__file__)]
    code.append(Path(__file__).with_name("sites.py"))
    return cache.key(code, [site.path], [*flags, *map(version, LIBRARIES)])


def replay(bundle: Path, site: Site, *flags: str, neighbours: bool = True) -> list[str]:
    """The messages of the test part. They take seconds to make, so they are never cached."""
    with tempfile.TemporaryDirectory() as folder:
        rows = Path(folder, "test.csv")
        warm_up = STARTER_WARM_UP if is_starter(load_bundle(bundle)) else WARM_UP
        flags = "--from", site.write_test(rows, warm_up, neighbours), *QUANTILES, *flags
        command = [*WINDCAST, "replay", str(bundle), str(rows), *flags]
        return subprocess.check_output(command, text=True).splitlines()


def children_seconds() -> float:
    """The CPU time of the child processes that have ended."""
    times = os.times()
    return times.children_user + times.children_system
