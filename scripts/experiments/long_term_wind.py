"""How far does the mean wind of some months lie from the long-term mean?

It gives the table `RATIOS` of the report's `record.py`, and checks the range of yearly energy that
follows from it. Give it canonical CSVs of measured wind; those under two years long are skipped.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from windcast_trainer.reports.record import RATIOS

MONTHS = (1, 3, 6, 9, 12)
MIN_GOOD = 0.8
"""The share of a span's hours that must have a speed."""
SITE_SPEED = 6.0
"""For the energy, each series is scaled to this long-term mean in m/s, as at a turbine's hub."""


def power(speed: np.ndarray) -> np.ndarray:
    """A plain turbine: cut-in at 3 m/s, a cubic rise to 1 at 12 m/s, and cut-out at 25 m/s."""
    return np.clip((speed**3 - 3**3) / (12**3 - 3**3), 0, 1) * (speed <= 25)


def whole_years(path: Path) -> np.ndarray | None:
    """[months, hours], in months of 730 hours. None without two years that are mostly there."""
    table = pd.read_csv(path, usecols=["time", "wind_speed"], index_col="time")
    speed = table["wind_speed"].set_axis(pd.to_datetime(table.index, format="ISO8601"))
    hourly = speed.resample("1h").mean().to_numpy()
    years = (len(hourly) + 7 * 24) // 8760
    if years < 2:
        return None
    hourly = np.append(hourly, np.full(7 * 24, np.nan))[: years * 8760]
    is_there = np.isfinite(hourly).reshape(years, 12, 730).mean(axis=2)
    is_sound = is_there.mean() >= MIN_GOOD and is_there.mean(axis=0).min() >= 0.5
    return hourly.reshape(-1, 730) if is_sound else None


def spans(record: np.ndarray, months: int) -> Iterator[np.ndarray]:
    """The good speeds of each run of so many months. The record's end joins its start."""
    for first in range(len(record)):
        span = record.take(range(first, first + months), axis=0, mode="wrap")
        if np.isfinite(span).mean() >= MIN_GOOD:
            yield span[np.isfinite(span)]


def long_term(record: np.ndarray) -> float:
    """The mean of the twelve months' means."""
    return float(np.nanmean(record.reshape(-1, 12, 730), axis=(0, 2)).mean())


def measure(records: list[np.ndarray], months: int) -> str:
    ratios, held = [], []
    for record in records:
        record = record * SITE_SPEED / long_term(record)
        energy = long_term(np.where(np.isnan(record), np.nan, power(record)))
        # A span is a part of the record that it is compared with, and so lies too near to it.
        widening = (1 - months / len(record)) ** -0.5
        for span in spans(record, months):
            ratios.append((SITE_SPEED / span.mean()) ** widening)
            if months in RATIOS:
                own = power(span).mean()
                low, high = (power(span * ratio).mean() for ratio in RATIOS[months])
                held.append(low <= own * (energy / own) ** widening <= high)
    low, high = np.quantile(ratios, [0.05, 0.95])
    share = f"{np.mean(held):.0%}" if held else "no range"
    return f"| {months} | {len(ratios):,} | {low:.2f} to {high:.2f} | {share} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, metavar="CSV")
    found = map(whole_years, parser.parse_args().files)
    records = [record for record in found if record is not None]
    years, counts = np.unique([len(record) // 12 for record in records], return_counts=True)
    print("Series by their years:", dict(zip(years.tolist(), counts.tolist(), strict=True)))
    print("| Months | Spans | Long-term mean over the span's | Energy within its range |")
    for months in MONTHS:
        print(measure(records, months))


if __name__ == "__main__":
    main()
