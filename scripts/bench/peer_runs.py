"""Running the peers in their own venv."""

import os
import subprocess
from pathlib import Path

from scripts.bench import cache
from scripts.bench.sites import Site

CHECKOUT = Path(__file__).parents[2]
PEERS_PYTHON = CHECKOUT / ".venv-peers/bin/python"
MESSAGES, TUNING = "lightgbm.jsonl", "lightgbm.json"
VERSIONS = (
    "from importlib.metadata import distributions as d; "
    "print(sorted((one.name, one.version) for one in d()))"
)


def run(python: Path, *arguments: object, threads: int = 1) -> str:
    """What that interpreter prints, when it is run in the checkout."""
    if not python.exists():
        raise SystemExit(f"{python} is missing; scripts/bench/README.md says how to make it")
    command = [str(python.absolute()), *map(str, arguments)]
    environment = {**os.environ, "OMP_NUM_THREADS": str(threads)}
    return subprocess.check_output(command, cwd=CHECKOUT, env=environment, text=True)


def tune_lightgbm(site: Site, work: Path, python: Path, cpu_seconds: int) -> Path:
    """Return the folder with `MESSAGES` and `TUNING`."""
    module = "scripts.bench.peers.tuned_lightgbm"
    code = [Path(__file__).with_name("peers") / n for n in ("common.py", "tuned_lightgbm.py")]
    key = cache.key(
        [*code, Path(__file__)], [site.path], [cpu_seconds, run(python, "-c", VERSIONS)]
    )
    return cache.cached(
        work.absolute() / "cache" / f"{site.name}-lightgbm-{key}",
        lambda folder: run(python, "-m", module, site.path, folder, cpu_seconds),
    )
