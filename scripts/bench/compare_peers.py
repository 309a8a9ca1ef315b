"""windcast beside its peers, on the same sites and origins: the table of docs/performance.md.

python3 -m venv .venv-peers && .venv-peers/bin/pip install -r scripts/bench/peers/requirements.txt
python -m scripts.bench.compare_peers SHARED mace-head chile
"""

import argparse
import json
import os
import subprocess
import sys
from operator import itemgetter
from pathlib import Path
from typing import Any

from scripts.bench.peers.__main__ import PEERS
from scripts.bench.site_runs import Sites, markdown
from windcast.common.quantities import format_size

ROUNDS = 3
HEADER = ["Model", "RMSE", "Interval score", "Size", "Training", "Per forecast", "Memory"]


def figures(python: Path, *arguments: object, threads: int = 1) -> dict[str, float]:
    """The last line that a module of `peers` prints."""
    environment = {**os.environ, "OMP_NUM_THREADS": str(threads)}
    command = [str(python), "-m", *map(str, arguments)]
    output = subprocess.check_output(command, cwd=Path(__file__).parent, env=environment)
    return json.loads(output.splitlines()[-1])


def timings(commands: dict[str, list[Any]]) -> dict[str, dict[str, float]]:
    """In turns, and each one's quickest round: a shared machine's pace drifts by a fifth."""
    rounds = [{name: figures(*words) for name, words in commands.items()} for _ in range(ROUNDS)]
    return {
        name: min((one[name] for one in rounds), key=itemgetter("seconds")) for name in commands
    }


def compare(sites: Sites, site: str, python: Path) -> str:
    path, own = sites.path(site), sites.train(sites.past(site))
    scores = {"windcast": sites.score(own, site)}
    fits = {"windcast": {"bytes": own.size, "seconds": own.seconds}}
    folders = {name: sites.work / f"{site}-{name}" for name in PEERS}
    for name, folder in folders.items():
        fits[name] = figures(python, "peers", "fit", name, path, folder, threads=2)
        scores[name] = sites.score_messages(folder.with_suffix(".jsonl").read_text(), site)
    runs = timings(
        {"windcast": [Path(sys.executable), "peers.own", own.bundle, path]}
        | {name: [python, "peers", "time", name, path, folders[name]] for name in PEERS}
    )
    rows = [["Persistence", sites.reference[site]["persistence"], *[""] * 5]]
    for name, run in runs.items():
        accuracy = scores[name]["rmse"], f"{scores[name]['interval_score']:.2f}"
        fit = format_size(int(fits[name]["bytes"])), f"{fits[name]['seconds']:.0f} s"
        speed = f"{run['seconds'] * 1e3:.3g} ms", f"{run['megabytes']:.0f} MB"
        rows.append([name, *accuracy, *fit, *speed])
    step, lstm, nhits = (runs[name]["seconds"] for name in ("windcast", "Paper-LSTM", "NHITS"))
    ratios = f"A step takes {step / lstm:.2f} times the LSTM, and 1/{nhits / step:.0f} of NHITS."
    return f"{markdown(HEADER, rows)}\n\n{ratios}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder with data/ and tools/score.py")
    parser.add_argument("sites", nargs="+", help="hourly ones")
    parser.add_argument("--python", type=Path, default=Path(".venv-peers/bin/python"))
    parser.add_argument("--work", type=Path, default=Path("build/peers"), help="keeps the runs")
    args = parser.parse_args()
    sites = Sites(args.shared.absolute(), args.work.absolute(), warm_up=None)
    for site in args.sites:
        print(f"\n{site}\n\n{compare(sites, site, args.python.absolute())}", flush=True)


if __name__ == "__main__":
    main()
