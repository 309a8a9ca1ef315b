"""Training and scoring on the reference sites through the command line, as a user would."""

import csv
import hashlib
import json
import subprocess
import sys
import time
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

WINDCAST = [sys.executable, "-m", "windcast"]


@dataclass(frozen=True)
class Trained:
    bundle: Path
    seconds: float
    size: int
    family: str


class Sites:
    """`shared` holds data/sites, data/reference.tsv and tools/score.py. What has been trained or
    scored is kept in `work`, so that tables share runs and an interrupted script goes on."""

    def __init__(self, shared: Path, work: Path, warm_up: int | None) -> None:
        self.shared, self.work, self.warm_up = shared, work, warm_up
        work.mkdir(parents=True, exist_ok=True)
        with (shared / "data/reference.tsv").open() as file:
            rows = list(csv.DictReader(file, delimiter="\t"))
        self.reference = {row.pop("site"): {k: float(v) for k, v in row.items()} for row in rows}
        self._scorer = [sys.executable, str(shared / "tools/score.py")]

    def path(self, site: str) -> Path:
        return self.shared / "data/sites" / f"{site}.csv"

    def past(self, site: str) -> Path:
        """The first 90 % of the rows."""
        past = self.work / f"{site}.csv"
        if not past.exists():
            past.write_text(_output([*self._scorer, "split", str(self.path(site))]))
        return past

    def train(self, data: Path, *flags: str) -> Trained:
        bundle = self.work / f"{data.stem}-{_key(flags)}.windcast"
        timing = bundle.with_suffix(".seconds")
        if not timing.exists():
            began = time.monotonic()
            with bundle.with_suffix(".log").open("w") as log:
                command = [*WINDCAST, "train", str(data), "--out", str(bundle), *flags]
                subprocess.run(command, check=True, stdout=log, stderr=log)
            timing.write_text(str(time.monotonic() - began))
        with zipfile.ZipFile(bundle) as archive:
            size = archive.getinfo("model.onnx").file_size
            family = json.loads(archive.read("manifest.json"))["training"]["family"]
        return Trained(bundle, float(timing.read_text()), size, family)

    def score(
        self, trained: Trained, site: str, *flags: str, alone: bool = False, whole: bool = False
    ) -> dict[str, float]:
        """score.py on replay's output. `alone` leaves out the neighbours' columns."""
        warm_up = None if whole else self.warm_up
        result = trained.bundle.with_suffix(f".{_key([site, *flags, alone, warm_up])}.json")
        if not result.exists():
            rows, start = self.rows(site, warm_up, alone)
            replay = [*WINDCAST, "replay", str(trained.bundle), str(rows), "--from", start, *flags]
            result.write_text(json.dumps(self.score_messages(_output(replay), site)))
        return json.loads(result.read_text())

    def score_messages(self, lines: str, site: str) -> dict[str, float]:
        return json.loads(_output([*self._scorer, "score", str(self.path(site))], lines))

    def rows(self, site: str, warm_up: int | None, alone: bool = False) -> tuple[Path, str]:
        """A file of the last tenth and `warm_up` rows before it, and where that tenth starts."""
        header, *rows = (line.split(",") for line in self.path(site).read_text().splitlines())
        test = int(len(rows) * 0.9)
        first = 0 if warm_up is None else max(test - warm_up, 0)
        kept = [n for n, name in enumerate(header) if not (alone and "." in name)]
        path = self.work / f"{site}-{_key([warm_up, alone])}.csv"
        if not path.exists():
            lines = (",".join(row[n] for n in kept) for row in [header, *rows[first:]])
            path.write_text("\n".join(lines) + "\n")
        return path, rows[test][0]


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        return f"{value:.3f}" if isinstance(value, float) else str(value)

    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(cell, line)) + " |" for line in lines)


def _key(parts: Sequence[object]) -> str:
    return hashlib.sha256(repr(list(parts)).encode()).hexdigest()[:8]


def _output(command: list[str], given: str | None = None) -> str:
    return subprocess.run(
        command, input=given, check=True, stdout=subprocess.PIPE, text=True
    ).stdout
