"""Running the peers in their own venv, and keeping what they forecast."""

import json
import os
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from inspect import getfile
from pathlib import Path
from typing import Any

import numpy as np

from scripts.bench import cache
from scripts.bench.peers import common, weather_model, zero_shot
from scripts.bench.peers.__main__ import ORIGINS, PEERS
from scripts.bench.sites import Site

CHECKOUT = Path(__file__).parents[2]
PEERS_PYTHON = CHECKOUT / ".venv-peers/bin/python"
MODULE = "scripts.bench.peers"
VERSIONS = (
    "from importlib.metadata import distributions as d; "
    "print(sorted((one.name, one.version) for one in d()))"
)


def run(python: Path, *arguments: object) -> str:
    """What that interpreter prints, when it is run in the checkout on one thread."""
    if not python.exists():
        raise SystemExit(f"{python} is missing; scripts/bench/README.md says how to make it")
    command = [str(python.absolute()), *map(str, arguments)]
    environment = {**os.environ, "OMP_NUM_THREADS": "1"}
    return subprocess.check_output(command, cwd=CHECKOUT, env=environment, text=True)


def last_line(python: Path, module: str, *arguments: object) -> dict[str, Any]:
    """Which the module prints as JSON. Libraries may print others before it."""
    return json.loads(run(python, "-m", module, *arguments).splitlines()[-1])


@dataclass(frozen=True)
class Peers:
    python: Path
    work: Path

    def contexts(self, name: str, sites: Sequence[Site]) -> dict[str, float]:
        """A Chronos model's RMSE with each context, on the sites' validation parts."""

        def make(folder: Path) -> None:
            errors = last_line(self.python, zero_shot.__name__, name, *paths)
            (folder / "contexts.json").write_text(json.dumps(errors))

        paths = [site.path for site in sites]
        folder = cache.cached(self._folder(name, "contexts", paths, []), make)
        return json.loads((folder / "contexts.json").read_text())

    def forecast(self, name: str, site: Site, origins: np.ndarray, option: Path | str = "") -> Path:
        """Return the folder with its FORECASTS from these rows, and its RECORD."""

        def make(folder: Path) -> None:
            np.save(folder / ORIGINS, origins)
            run(self.python, "-m", MODULE, "forecast", name, site.path, folder, option)

        is_file = isinstance(option, Path)
        flags = [origins.tolist(), cache.digest(Path(option)) if is_file else option]
        return cache.cached(self._folder(name, site.name, [site.path], flags), make)

    def _folder(self, name: str, label: str, data: list[Path], flags: list[object]) -> Path:
        code = [Path(getfile(one)) for one in (PEERS[name], common, weather_model)]
        key = cache.key(code, data, [name, *flags, self._versions])
        return self.work.absolute() / "cache" / f"{label}-{name.replace(' ', '-')}-{key}"

    @cached_property
    def _versions(self) -> str:
        return run(self.python, "-c", VERSIONS)
