"""How often a break is named in sound data, and how often one that was put in is found.

python -m scripts.bench.breaks FILE...

NAME.weather.csv beside a file holds its weather runs. A site with power, neighbours or runs is
measured with them, and again without.
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from scripts.bench.tables import markdown
from windcast.channels import WIND_GUST, WIND_SPEED
from windcast.common.times import DAY_SECONDS, HOUR_SECONDS, parse_time
from windcast.forecast.weather.runs import Run
from windcast.weather.archive import read_runs
from windcast_trainer.breaks import find_breaks
from windcast_trainer.breaks.references import references
from windcast_trainer.data import read_series
from windcast_trainer.series import Series

BREAK_HOURS, YOUNG_HOURS = 660, 2160
"""A young site has so many sound hours before the break."""
FACTORS = (0.6, 0.8)
PLACES = 4
MIN_DAYS = 200
CUPS = (WIND_SPEED, WIND_GUST)


def is_found(series: Series, runs: Sequence[Run], first: int, end: int, factor: float) -> bool:
    """Whether a low reading is named that covers half of the one put into these rows."""
    broken = replace(series, values=series.values.copy())
    for channel in set(CUPS) & set(series.channels):
        broken.column(channel)[first:end] *= factor
    start, stop = series.times[[first, end - 1]]
    return any(
        min(parse_time(one.last_day) + DAY_SECONDS, stop) - max(parse_time(one.first_day), start)
        >= (stop - start) / 2
        for one in find_breaks(broken, runs)
        if one.factor < 1
    )


def measure(series: Series, runs: Sequence[Run]) -> Counter[str]:
    length, young = (n * HOUR_SECONDS // series.step_seconds for n in (BREAK_HOURS, YOUNG_HOURS))
    days = np.isfinite(series.speed).sum() * series.step_seconds // DAY_SECONDS
    alarms = len(find_breaks(series, runs))
    counts = Counter(sites=1, days=int(days), alarms=alarms, alarmed=int(alarms > 0))
    for first in np.linspace(young, len(series) - length, PLACES).astype(int).tolist():
        end = first + length
        if np.isfinite(series.speed[first:end]).mean() < 0.5:
            continue
        short = series.rows(first - young, end)
        counts.update(places=1, young_alarms=int(bool(find_breaks(short, runs))))
        for factor in FACTORS:
            counts[f"whole {factor}"] += is_found(series, runs, first, end, factor)
            counts[f"young {factor}"] += is_found(short, runs, young, young + length, factor)
    return counts


def table(sites: Iterable[tuple[Series, Sequence[Run]]]) -> str:
    groups: dict[str, Counter[str]] = defaultdict(Counter)
    for series, runs in sites:
        if names := [one.name for one in references(series, runs) if one.knows_the_wind]:
            groups[" and ".join(names)].update(measure(series, runs))
        alone = series.select([name for name in CUPS if name in series.channels])
        groups["its own seasons and gusts"].update(measure(alone, []))
    shares = ["young_alarms", *(f"{kind} {f}" for f in FACTORS for kind in ("whole", "young"))]
    header = ["Against", "Sites", "Years", "False alarms", "Sites with any", "Places"]
    header += ["False alarms, young", *(f"Found, {share}" for share in shares[1:])]
    rows = [
        [name, one["sites"], round(one["days"] / 365), one["alarms"], one["alarmed"], one["places"]]
        + [one[share] for share in shares]
        for name, one in groups.items()
    ]
    return markdown(header, rows)


def read(paths: Sequence[Path]) -> Iterator[tuple[Series, Sequence[Run]]]:
    for path in paths:
        series, archive = read_series([path]), path.with_suffix(".weather.csv")
        if len(series) * series.step_seconds >= MIN_DAYS * DAY_SECONDS:
            yield series, read_runs(archive) if archive.exists() else []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="one for each site")
    print(table(read(parser.parse_args().files)))


if __name__ == "__main__":
    main()
