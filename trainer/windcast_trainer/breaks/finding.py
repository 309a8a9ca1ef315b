"""Which shifts are breaks. `scripts/bench/breaks.py` measures the hits and the false alarms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windcast.common.times import DAY_SECONDS, format_time
from windcast.forecast.weather.runs import Run
from windcast_trainer.breaks.references import Reference, own_level, references
from windcast_trainer.breaks.shifts import FLANK_DAYS, Rule, Shift, shifts
from windcast_trainer.pipeline.quality import clean
from windcast_trainer.series import Series

AGAINST_A_REFERENCE = Rule(min_days=7, low=0.8, high=1.3, min_score=6.0)
AGAINST_ITSELF = Rule(min_days=21, low=0.7, high=1.8, min_score=3.5)
"""A stormy winter often has 1.5 times the wind of the months around it."""
OWN_SEASONS = "its own seasons"


@dataclass(frozen=True)
class Break:
    first_day: str
    last_day: str
    """These two are dates in UTC, and may be some days out."""
    lasts: bool
    """Whether it goes on to the end of the data."""
    factor: float
    """What the anemometer reads, as a share of what would be expected."""
    against: str

    @property
    def period(self) -> str:
        """As `--exclude` takes it."""
        return f"{self.first_day}..{'' if self.lasts else self.last_day}"

    def __str__(self) -> str:
        until = "on" if self.lasts else f"to {self.last_day}"
        weather = f", unless it was a {'calm' if self.factor < 1 else 'windy'} spell"
        return (
            f"a break in the data from about {self.first_day} {until}: the wind speed reads "
            f"{self.factor:.2f} of what {self.against} would suggest"
            + (weather if self.against == OWN_SEASONS else "")
        )


def find_breaks(series: Series, runs: Sequence[Run] = ()) -> list[Break]:
    """In order of time. Give it the series as it was read."""
    series = clean(series)[0]
    level, others = own_level(series), list(references(series, runs))
    suspects = [
        (shift, one.name)
        for number, one in enumerate(others)
        for shift in shifts(one.days, AGAINST_A_REFERENCE)
        if not any(_explains(surer, shift) for surer in others[:number])
    ]
    suspects += [
        (shift, OWN_SEASONS)
        for shift in shifts(level, AGAINST_ITSELF)
        if not any(_explains(one, shift) for one in others)
    ]
    found: dict[Shift, str] = {}
    for shift, name in suspects:
        if all(_overlap(shift, other) < (shift.end - shift.first) / 2 for other in found):
            found[shift] = name

    def date(day: int) -> str:
        return format_time(series.start + day * DAY_SECONDS).partition("T")[0]

    return [
        Break(
            date(shift.first),
            date(shift.end - 1),
            bool(np.isnan(level[shift.end :]).all()),
            round(math.exp(shift.size), 2),
            name,
        )
        for shift, name in sorted(found.items())
    ]


def _overlap(one: Shift, other: Shift) -> int:
    """In days."""
    return min(one.end, other.end) - max(one.first, other.first)


def _explains(reference: Reference, shift: Shift) -> bool:
    """Whether the reference saw most of the shift too, so that it was the wind's."""
    days = reference.days
    inside = days[shift.first : shift.end]
    around = np.append(days[: shift.first][-FLANK_DAYS:], days[shift.end :][:FLANK_DAYS])
    fewest = min(np.isfinite(inside).sum(), np.isfinite(around).sum())
    if not reference.knows_the_wind or fewest < AGAINST_A_REFERENCE.min_days:
        return False
    return bool((np.nanmean(inside) - np.nanmean(around)) / shift.size < 0.5)
