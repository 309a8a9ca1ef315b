"""The time and memory of a forecast, for windcast and for peers with fixed settings.

    python -m scripts.bench.compare_peers [--data FOLDER] [--sites NAME...]

These peers are not tuned and learn from fewer rows than windcast, so their errors are not printed.
`scripts.bench.accuracy` compares errors. The peers need their own venv: see README.md.
"""

import argparse
import json
import sys
from operator import itemgetter
from pathlib import Path
from typing import Any

from scripts.bench.peer_runs import CHECKOUT, PEERS_PYTHON, run
from scripts.bench.peers.__main__ import PEERS
from scripts.bench.site_runs import BUNDLE, train
from scripts.bench.sites import SAMPLE_NAME, Site, find_site
from scripts.bench.tables import markdown
from windcast.bundles.format import load_bundle
from windcast.common.quantities import format_size

ROUNDS = 3
MODULE = "scripts.bench.peers"


def figures(python: Path, *arguments: object, threads: int = 1) -> dict[str, float]:
    """The last line that a module of `peers` prints."""
    return json.loads(run(python, "-m", *arguments, threads=threads).splitlines()[-1])


def timings(commands: dict[str, list[Any]]) -> dict[str, dict[str, float]]:
    """In turns, and each one's quickest round: a shared machine's pace drifts by a fifth."""
    rounds = [{name: figures(*words) for name, words in commands.items()} for _ in range(ROUNDS)]
    return {
        name: min((one[name] for one in rounds), key=itemgetter("seconds")) for name in commands
    }


def compare(site: Site, peers: list[str], work: Path, python: Path) -> str:
    bundle = train(site, work) / BUNDLE
    sizes = {"windcast": len(load_bundle(bundle).model)}
    commands = {"windcast": [Path(sys.executable), MODULE + ".own", bundle, site.path]}
    for name in peers:
        arguments = name, site.path, work / "peers" / f"{site.name}-{name}"
        sizes[name] = int(figures(python, MODULE, "fit", *arguments, threads=2)["bytes"])
        commands[name] = [python, MODULE, "time", *arguments]
    rows = [
        [name, format_size(sizes[name]), f"{t['seconds'] * 1e3:.3g} ms", f"{t['megabytes']:.0f} MB"]
        for name, t in timings(commands).items()
    ]
    return markdown(["Model", "Size", "Per forecast", "Memory"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="holds NAME.csv for each site")
    parser.add_argument("--sites", nargs="+", default=[SAMPLE_NAME], help="hourly ones")
    parser.add_argument("--peers", nargs="+", choices=list(PEERS), default=list(PEERS))
    parser.add_argument("--python", type=Path, default=PEERS_PYTHON, help="of the peers' venv")
    parser.add_argument("--work", type=Path, default=CHECKOUT / "build/figures")
    args = parser.parse_args()
    for site in [find_site(name, args.data) for name in args.sites]:
        table = compare(site, args.peers, args.work.absolute(), args.python)
        print(f"## {site.name}\n\n{table}\n", flush=True)


if __name__ == "__main__":
    main()
