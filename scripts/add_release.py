"""Keep a release in tests/releases: what its users store, and what it offers to their programs.

    python -m scripts.add_release COMMIT

Every file is made by that commit's own code, in some minutes. Run it in the venv of scripts/test,
and commit the new folder; the tests take it up from then on.
"""

import argparse
import csv
import io
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
import zipfile
from pathlib import Path
from typing import Any

from tests.support import releases
from tests.support.broker import Broker
from windcast.common.times import format_time, parse_time

ROOT = Path(__file__).parents[1]
UNSEEN_ROWS = 240
SMALL_ROWS = 2000
SMALL = ["--max-size", "24kB", "--trials", "1", "--jobs", "1"]
CHANNELS = ["wind_speed", "wind_direction", "temperature"]

Row = dict[str, str]


class Release:
    """A commit's tree, and the folder that is being filled from it."""

    def __init__(self, commit: str, scratch: Path) -> None:
        self.scratch, self.tree, self.out = scratch, scratch / "tree", scratch / "release"
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(self.tree, filter="data")
        self.packages = [self.tree / name for name in ("edge", "converters", "trainer")]
        self.command = releases.command_from(*self.packages)
        self.out.mkdir()

    def run(self, *words: object) -> str:
        return releases.output_of([*self.command, *words], self.out)

    def docs(self) -> str:
        return "\n".join(page.read_text() for page in sorted(self.tree.glob("docs/**/*.md")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    commit = parser.parse_args().commit
    with tempfile.TemporaryDirectory() as scratch:
        release = Release(commit, Path(scratch))
        target = releases.FOLDER / release.run("--version").split()[-1]
        if target.exists():
            sys.exit(f"{target} is kept already, and never changes; raise the version first")
        keep_bundles(release)
        keep_journal(release)
        with Broker(release.scratch) as broker:
            offers = keep_devices(release, broker)
        keep_program(release)
        keep_interface(release, commit, offers)
        shutil.copytree(release.out, target, symlinks=True)
    print(target)


def keep_bundles(release: Release) -> None:
    """One of each family, and one for each other thing that a bundle can hold."""
    [sample] = release.tree.glob("trainer/**/la-haute-borne.csv")
    rows = list(csv.DictReader(sample.read_text().splitlines()))
    # A made-up neighbour, which gets the site's wind an hour late.
    for row, earlier in zip(rows[1:], rows, strict=False):
        row.update({"north." + name: earlier[name] for name in CHANNELS})
    seen, everything = rows[1:-UNSEEN_ROWS], list(rows[1])[1:]
    # A silent anemometer, so that the messages show the fields of a fallback too.
    for row in rows[-70:-35]:
        row["wind_speed"] = ""
    write_csv(release.out / "readings.csv", rows[-UNSEEN_ROWS:], everything)
    write_csv(release.out / "history.csv", seen[-SMALL_ROWS:], CHANNELS)

    def train(name: str, data: list[Row], channels: list[str], flags: list[str]) -> None:
        print("training " + name, file=sys.stderr)
        path = write_csv(release.scratch / "data.csv", data, channels)
        release.run("train", path, "--site", "roof", "--out", f"bundles/{name}.windcast", *flags)

    small = seen[-SMALL_ROWS:]
    usage = release.run("train", "--help")
    families = re.search(r"auto, ([\w\s,-]+?)\s+\(default", usage)
    assert families
    for family in re.sub(r"\s", "", families[1]).split(","):
        train(family, small, CHANNELS, [*SMALL, "--family", family])
    own = ["--no-starter"] if "--no-starter" in usage else []
    train("default", seen, CHANNELS, ["--trials", "1", *own])
    train("speed-only", small, CHANNELS[:1], [*SMALL, "--horizon", "12", "--coverage", "0.8"])
    train("neighbour-and-power", small, everything, [*SMALL, "--set", "detail=2"])
    train("filters", small, CHANNELS, [*SMALL, "--inputs", "impute,fir,kalman"])
    train("half-past", restamped(small, 3600, 1800), CHANNELS, SMALL)
    train("seconds", restamped(small, 1, 0), CHANNELS, SMALL)
    forecasts = {
        path.stem: releases.replayed(release.command, release.out, path.stem)
        for path in sorted(release.out.glob("bundles/*"))
        if path.stem != "seconds"  # Hourly readings would be days of its steps.
    }
    write_json(release.out / "forecasts.json", forecasts, indent=None)


def keep_journal(release: Release) -> None:
    release.run(*releases.SEARCH, "--out", release.scratch / "searched.windcast")
    trials = json.loads(release.run("trials", "search.journal", "--json"))
    write_json(release.out / "trials.json", trials, indent=None)


def keep_devices(release: Release, broker: Broker) -> list[str]:
    """A maker's keys and published folder, and the state folders of two daemons."""
    release.run("keygen", "--out", "device/maker")
    store = ["--store", "device/state/bundles"]
    for name in ("mlp", "gru", "neighbour-and-power"):
        signing = ["--key", "device/maker.key", "--expires", "36500d"]
        release.run("publish", f"bundles/{name}.windcast", "--to", "device/www", *signing)
        release.run("fetch", "device/www", "--site", "roof", "--trust", "device/maker.pub", *store)
        if name == "gru":
            release.run("rollback", *store)
    device, readings = release.out / "device", releases.readings_of(release.out)
    stored, later = readings[: releases.STORED_READINGS], readings[releases.STORED_READINGS :]
    releases.serve_readings(device, broker, stored, release.command)
    broker.restart()
    routes = re.findall(r"^\| `(/[\w.]*)` \|", release.docs(), re.MULTILINE)
    going_on = releases.copy_of(device, release.scratch)
    forecasts, _, offers = releases.serve_readings(going_on, broker, later, release.command, routes)
    write_json(release.out / "next-forecast.json", forecasts[0], indent=None)
    live = release.out / "live"
    live.mkdir()
    (release.out / "bundles/seconds.windcast").rename(live / "roof.windcast")
    releases.serve_live(live, broker, release.command)
    for log in release.out.glob("*/daemon.*"):
        log.unlink()
    return offers


def keep_program(release: Release) -> None:
    """The device's package, for the tests of the way back, and the examples of extensions."""
    source = release.packages[0]
    with zipfile.ZipFile(release.out / "device.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(source.rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                archive.write(path, path.relative_to(source))
    [page] = release.tree.glob("docs/**/extending.md")
    examples = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    write_json(release.out / "extensions.json", examples)


def keep_interface(release: Release, commit: str, daemon_offers: list[str]) -> None:
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, release.packages))}
    ask = [sys.executable, "-c", "import windcast; print(*windcast.__all__)"]
    public = subprocess.check_output(ask, env=environment, text=True).split()
    documented = re.findall(r"^from (windcast\S*) import (.*)", release.docs(), re.MULTILINE)
    imports = [f"windcast:{name}" for name in public]
    imports += [f"{module}:{name}" for module, names in documented for name in names.split(", ")]
    describe = [sys.executable, "-m", "tests.support.interface", *imports]
    project = tomllib.loads((release.tree / "pyproject.toml").read_text())["project"]
    installer = releases.output_of(["bash", release.tree / "scripts/install", "--help"], ROOT)
    interface = {
        "commit": commit,
        "imports": imports,
        **json.loads(subprocess.check_output(describe, env=environment, cwd=ROOT)),
        "daemon": daemon_offers,
        "json": releases.json_offers(release.command, release.out),
        "extras": sorted(project["optional-dependencies"]),
        "installer": sorted(set(re.findall(r"--[a-z]+", installer))),
    }
    write_json(release.out / "interface.json", interface)


def restamped(rows: list[Row], step_seconds: int, phase_seconds: int) -> list[Row]:
    first = parse_time(rows[0]["time"]) + phase_seconds
    return [{**row, "time": format_time(first + n * step_seconds)} for n, row in enumerate(rows)]


def write_csv(path: Path, rows: list[Row], channels: list[str]) -> Path:
    with path.open("w", newline="") as file:
        names = ["time", *channels]
        writer = csv.DictWriter(file, names, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
    return path


def write_json(path: Path, content: Any, indent: int | None = 1) -> None:
    path.write_text(json.dumps(content, indent=indent) + "\n")


if __name__ == "__main__":
    main()
