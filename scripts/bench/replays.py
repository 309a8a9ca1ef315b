"""`windcast replay` of this checkout or of a release, with its messages kept as arrays."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterable, Sequence
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

import numpy as np

from scripts.bench import cache

RELEASE = Path(__file__).parents[2] / "tests/releases/0.1.0/device.zip"
Arrays = dict[str, np.ndarray]


def copy_checkout(to: Path) -> Path:
    """The runs use a copy, so that an edit meanwhile cannot put results under the wrong key."""
    shutil.copytree(cache.package_folder("windcast"), to / "windcast")
    return to


def unpack_release(to: Path) -> Path:
    with zipfile.ZipFile(RELEASE) as archive:
        archive.extractall(to)
    return to


def replay(code: Path, bundle: Path, csv: str, flags: Sequence[str], work: Path) -> Arrays:
    """Run the package in the folder `code` over the text `csv`. See `arrays_of` for the result."""
    with tempfile.TemporaryDirectory() as scratch:
        rows = Path(scratch, "rows.csv")
        rows.write_text(csv)

        def make(folder: Path) -> None:
            command = [sys.executable, "-m", "windcast", "replay", str(bundle), str(rows), *flags]
            environment = os.environ | {"PYTHONPATH": str(code), "OMP_NUM_THREADS": "1"}
            messages = Path(scratch, "messages.jsonl")
            with messages.open("w") as out, (folder / "replay.log").open("w") as log:
                if subprocess.run(command, stdout=out, stderr=log, env=environment).returncode:
                    raise SystemExit(f"the replay of {bundle.name} failed; see {log.name}")
            with messages.open() as lines:
                np.savez_compressed(folder / "arrays.npz", allow_pickle=False, **arrays_of(lines))

        libraries = map(version, ["numpy", "onnxruntime"])
        key = cache.key([code], [bundle, rows, Path(__file__)], [*flags, *libraries])
        folder = cache.cached(work / "cache" / f"replay-{bundle.stem}-{key}", make)
    with np.load(folder / "arrays.npz") as arrays:
        return dict(arrays)


def arrays_of(lines: Iterable[str]) -> Arrays:
    """`times` is [origins]. `speed`, `lower`, `upper` and `fell_back` are [origins, horizon], and
    `quantiles` and `p_above` have one more axis, which is empty if they were not asked for."""
    times, figures, quantiles, chances = [], [], [], []
    for message in map(json.loads, lines):
        steps = message["forecast"]
        times.append(int(datetime.fromisoformat(message["origin"]).timestamp()))
        rows = [(s["speed"], s["lower"], s["upper"], s["source"] != "model") for s in steps]
        figures.append(np.array(rows))
        quantiles.append(np.array([step.get("quantiles", ()) for step in steps]))
        chances.append(np.array([step.get("p_above", ()) for step in steps]))
    speed, lower, upper, fell_back = np.moveaxis(np.array(figures), -1, 0)
    return {
        "times": np.array(times),
        "speed": speed,
        "lower": lower,
        "upper": upper,
        "fell_back": fell_back > 0,
        "quantiles": np.array(quantiles),
        "p_above": np.array(chances),
    }
