"""windcast beside its peers: the tables and the chart of the accuracy page.

    python -m scripts.bench.accuracy                                    the shipped sample alone
    python -m scripts.bench.accuracy --data FOLDER --weather FOLDER     every site

The peers need their own venv: see README.md. Trainings are limited by time, so run it on a quiet
machine. Each site's bundles are left in WORK/NAME.
"""

import argparse
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import itemgetter
from pathlib import Path

from scripts.bench import contest_tables as tables
from scripts.bench.contests import Contest, with_history, with_weather, without_history
from scripts.bench.peer_runs import CHECKOUT, MODULE, PEERS_PYTHON, Peers, last_line
from scripts.bench.peers.zero_shot import MODELS
from scripts.bench.sites import (
    INSTRUMENTS,
    SAMPLE_NAME,
    WITHOUT_WEATHER,
    Site,
    find_site,
    sites_with_weather,
)
from scripts.bench.tables import markdown
from windcast.common.quantities import format_size

ROUNDS = 2


def best_contexts(sites: Sequence[Site], peers: Peers) -> dict[str, str]:
    """One for each Chronos model, chosen on the validation parts of the hourly instruments."""
    judges = [site for site in sites if site.name in INSTRUMENTS] or sites
    errors = {name: peers.contexts(name, judges) for name in MODELS}
    rows = [[name, *pair] for name, own in errors.items() for pair in own.items()]
    print(f"## Contexts\n\n{markdown(['Model', 'Context', 'RMSE in validation'], rows)}\n")
    return {name: min(own, key=own.__getitem__) for name, own in errors.items()}


def report(title: str, contests: list[Contest]) -> list[Contest]:
    print(f"## {title}\n\nRMSE, CRPS and interval score in m/s:\n\n{tables.errors(contests)}\n")
    print(f"windcast's over the best peer's:\n\n{tables.ratios(contests)}\n")
    print(f"{tables.choices(contests)}\n", flush=True)
    return contests


def costs(sampled: Sequence[Contest], whole: Sequence[Contest], python: Path) -> str:
    """Times and memory are of the first site. The models take turns, and each one's quickest round
    counts, because a shared machine's pace drifts."""
    site, calls = sampled[0].site, {}
    for contest in (sampled[0], whole[0]):
        for peer in contest.peers:
            arguments = "time", peer.name, site.path, peer.path, peer.option
            calls[peer.name] = partial(last_line, python, MODULE, *arguments)
        own = Path(sys.executable), MODULE + ".own", contest.own.path.absolute(), site.path
        calls[contest.own.name] = partial(last_line, *own)
    rounds = [{name: call() for name, call in calls.items()} for _ in range(ROUNDS)]
    rows = []
    for name, (size, share) in tables.sizes_and_errors(sampled, whole).items():
        cost = min((one[name] for one in rounds), key=itemgetter("seconds"))
        time, memory = f"{cost['seconds'] * 1e3:.1f} ms", f"{cost['megabytes']:.0f} MB"
        rows.append([name, share, format_size(round(size)), time, memory])
    return markdown(["Model", "RMSE over persistence's", "Size", "Time", "Peak memory"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--data", type=Path, metavar="FOLDER", help="holds NAME.csv for each site")
    add("--weather", type=Path, metavar="FOLDER", help="holds NAME.csv and NAME.weather.csv")
    add("--sites", nargs="+", choices=WITHOUT_WEATHER, metavar="NAME", help="only these of --data")
    add("--jobs", type=int, default=2, metavar="N", help="sites at once")
    add("--work", type=Path, default=CHECKOUT / "build/figures", help="holds the cache and chart")
    add("--python", type=Path, default=PEERS_PYTHON, help="of the peers' venv")
    args = parser.parse_args()
    names = args.sites or (WITHOUT_WEATHER if args.data else [SAMPLE_NAME])
    sites, peers = [find_site(name, args.data) for name in names], Peers(args.python, args.work)
    paired = sites_with_weather(args.weather) if args.weather else []
    contexts = best_contexts(sites, peers)
    with ThreadPoolExecutor(args.jobs) as pool:
        pending = [
            ("No history", pool.map(lambda site: without_history(site, peers, contexts), sites)),
            ("With history", pool.map(lambda site: with_history(site, peers), sites)),
        ]
        weather = pool.map(lambda site: with_weather(site, peers), paired)
        sampled, whole = (tables.instruments(report(title, [*runs])) for title, runs in pending)
        if paired:
            report("With a weather model", [*weather])
    if sampled:
        tables.draw(sampled, whole, args.work / "accuracy-by-size.png")
        print(f"## Size, time and memory\n\n{costs(sampled, whole, args.python)}")


if __name__ == "__main__":
    main()
