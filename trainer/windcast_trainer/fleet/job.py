"""One site's training, packed with its files so that a worker needs no shared disk."""

import hashlib
import json
import os
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from windcast.bundles.format import Bundle, pack_bundle
from windcast.common.quantities import format_size
from windcast.errors import DataError, WindcastError
from windcast.forecast.weather.runs import Run
from windcast.weather.archive import files_of, read_runs
from windcast_trainer.breaks import find_breaks
from windcast_trainer.data import ReadOptions, read_site
from windcast_trainer.data.containers.unpack import list_files
from windcast_trainer.data.summary import require_no_doubt
from windcast_trainer.fleet.contest import hold_contest
from windcast_trainer.fleet.latest import Packed, Training
from windcast_trainer.fleet.sites import FleetSite
from windcast_trainer.series import Series
from windcast_trainer.settings import Settings
from windcast_trainer.training import train

FINGERPRINT = "inputs_sha256"
"""The key in a bundle's `training` by which a later run knows that nothing has changed."""
MAX_SITE_BYTES = 1_000_000_000


@dataclass(frozen=True)
class PackedPath:
    """A file or a folder of the machine that runs `fleet`."""

    origin: str
    name: str
    """The origin's last part."""
    files: dict[str, bytes]
    """By their paths from the origin's parent, with / between the parts."""


@dataclass(frozen=True)
class Job:
    """Its paths are text, since a worker on Linux cannot unpickle a path of Windows."""

    data: list[str]
    neighbours: dict[str, list[str]]
    options: ReadOptions
    settings: Settings
    packed_paths: list[PackedPath]
    fingerprint: str
    weather: PackedPath | None = None
    old: Packed | None = None
    """The bundle in service."""
    known: Training | None = None
    """An earlier training on these inputs, which lacks only its contest with `old`."""


def pack_job(site: FleetSite) -> Job:
    data, options, settings = site.data(), site.read_options(), site.settings()
    found = [(path, list_files(path)) for path in dict.fromkeys([*data, *options.neighbour_paths])]
    archive = site.weather()
    if archive:
        if not archive.exists():
            raise DataError(f"{archive} does not exist; check the path of `weather`")
        found.append((archive, files_of(archive)))
    packed_paths = _pack(found)
    # The flags as typed, not the settings: a release that adds a setting retrains nothing.
    inputs = [
        site.name,
        site.flags,
        settings.power_curve and settings.power_curve.to_json(),
        [
            {name: hashlib.sha256(content).hexdigest() for name, content in packed.files.items()}
            for packed in packed_paths
        ],
    ]
    fingerprint = hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()
    neighbours = {name: list(map(str, paths)) for name, paths in options.neighbours.items()}
    options = replace(options, neighbours={})
    weather = packed_paths.pop() if archive else None
    paths = list(map(str, data))
    return Job(paths, neighbours, options, settings, packed_paths, fingerprint, weather)


def run_job(job: Job) -> tuple[Training, float]:
    """On a worker: the training with its contest, and the seconds that it took."""
    started = time.monotonic()
    series, runs = _read(job)
    training = job.known or _train(job, series, runs, started)
    if job.old:
        contest = hold_contest(training.new.bundle, training.tested.bundle, job.old.bundle, series)
        training = replace(training, against=job.old.sha256, contest=contest)
    return training, time.monotonic() - started


def _train(job: Job, series: Series, runs: Sequence[Run], started: float) -> Training:
    breaks = find_breaks(series, runs)
    tested: list[Bundle] = []
    bundle = train(series, job.settings, started=started, runs=runs, on_tested=tested.append)
    bundle = replace(bundle, training={**bundle.training, FINGERPRINT: job.fingerprint})
    new = Packed(pack_bundle(bundle))
    return Training(new, Packed(pack_bundle(tested[0])) if tested else new, tuple(breaks))


def _read(job: Job) -> tuple[Series, list[Run]]:
    with tempfile.TemporaryDirectory(prefix="windcast-") as folder:
        copies = {
            packed.origin: _unpack(packed, Path(folder, str(number)))
            for number, packed in enumerate(job.packed_paths)
        }
        neighbours = {
            name: [copies[path] for path in paths] for name, paths in job.neighbours.items()
        }
        data, runs = [copies[path] for path in job.data], []
        try:
            if job.weather:
                copies[job.weather.origin] = _unpack(job.weather, Path(folder, "weather"))
                runs = read_runs(copies[job.weather.origin])
            series, findings = read_site(data, replace(job.options, neighbours=neighbours))
            require_no_doubt(findings)
        except WindcastError as error:
            message = str(error)
            for origin, copy in copies.items():  # The user knows the files by their own paths.
                message = message.replace(str(copy), origin)
            raise DataError(message) from None
    return series, runs


def _pack(found: Sequence[tuple[Path, Sequence[Path]]]) -> list[PackedPath]:
    """Each path comes with the files that it stands for."""
    files = [file for _, own in found for file in own]
    for file in files:
        if not file.is_file():
            raise DataError(f"{file} is not an ordinary file; save the data in one")
    if sum(file.stat().st_size for file in files) > MAX_SITE_BYTES:
        raise DataError(
            f"its files are larger than {format_size(MAX_SITE_BYTES)}; compress them, or reduce "
            "them to canonical CSV with `windcast data`"
        )
    return [
        PackedPath(
            str(path),
            _name(path).name,
            {(_name(path) / f.relative_to(path)).as_posix(): f.read_bytes() for f in own},
        )
        for path, own in found
    ]


def _unpack(packed: PackedPath, folder: Path) -> Path:
    for name, content in packed.files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder / packed.name


def _name(path: Path) -> Path:
    """The last part of a path, even of one that ends in `..`."""
    return Path(os.path.basename(os.path.normpath(path)))
