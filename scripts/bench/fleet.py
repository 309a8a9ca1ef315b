"""How `windcast fleet` scales with workers and with sites, on stretches of the shipped sample.

python -m scripts.bench.fleet
"""

import tempfile
from pathlib import Path
from statistics import fmean

from scripts.bench.processes import Usage, watch
from scripts.bench.site_runs import WINDCAST
from scripts.bench.tables import markdown
from windcast_trainer.sample import SAMPLE

HOURS = 1000
RUNS = [(1, 100), (2, 100), (2, 10)]
"""Workers, and sites."""
PROBE_SECONDS = 3
"""A fleet's memory is steady, and two workers leave no core for the probe."""
ROUNDS = 3
"""The runs take turns, since a shared machine's pace drifts by a fifth."""


def fleet(workers: int, sites: int) -> Usage:
    header, *rows = SAMPLE.read_text().splitlines(keepends=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tables = ['[defaults]\ntrials = 1\nmax_size = "16kB"\nfamily = "mlp"\n']
        for site in range(sites):
            (folder / f"{site}.csv").write_text(header + "".join(rows[100 * site :][:HOURS]))
            tables.append(f'[[site]]\nname = "site-{site}"\ndata = "{site}.csv"\n')
        (folder / "sites.toml").write_text("".join(tables))
        flags = ["--out", str(folder / "out"), "--workers", str(workers)]
        return watch([*WINDCAST, "fleet", str(folder / "sites.toml"), *flags], PROBE_SECONDS)


def mean(runs: list[Usage]) -> Usage:
    return Usage(*map(fmean, zip(*runs, strict=True)))


def speed_up(used: dict[tuple[int, int], Usage]) -> str:
    return f"{used[1, 100].seconds / used[2, 100].seconds:.2f}"


def main() -> None:
    rounds = [{run: fleet(*run) for run in RUNS} for _ in range(ROUNDS)]
    used = {run: mean([one[run] for one in rounds]) for run in RUNS}
    rows = [[*run, f"{one.seconds:.0f} s", f"{one.megabytes:.0f} MB"] for run, one in used.items()]
    print(markdown(["Workers", "Sites", "Time", "Peak memory"], rows))
    each = ", ".join(map(speed_up, rounds))
    print(f"Two workers: {speed_up(used)} times as fast as one; by round, {each}")
    few, many = used[2, 10], used[2, 100]
    print(
        f"Ten times the sites: {many.seconds / few.seconds:.1f} times the time, "
        f"{many.megabytes / few.megabytes:.2f} times the memory"
    )


if __name__ == "__main__":
    main()
