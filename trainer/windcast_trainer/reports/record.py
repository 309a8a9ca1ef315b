"""How much of a year a record covers, and so what it can say about the wind of other years."""

from dataclasses import dataclass

import numpy as np

from windcast.common.quantities import format_duration
from windcast.common.times import DAY_SECONDS
from windcast_trainer.series import Series

MONTH_HOURS = 24 * np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
RATIOS = {3: (0.80, 1.29), 6: (0.85, 1.20), 9: (0.90, 1.12), 12: (0.95, 1.06)}
"""By months of data: the long-term mean speed over theirs, in nine real cases out of ten.

`scripts/experiments/long_term_wind.py` measures them.
"""
MIN_MONTHS = min(RATIOS)
_LEAST_HOURS_OF_A_MONTH = 7 * 24
_PART_OF_DAY_SECONDS = 3 * 3600


@dataclass(frozen=True, eq=False)
class Record:
    """When a series has a good wind speed."""

    series: Series
    hours: np.ndarray
    """[12]: in each calendar month, over all years."""
    lacks_hours: bool
    """Some time of day has under half the data that another has."""

    @classmethod
    def of(cls, series: Series) -> "Record":
        good = np.isfinite(series.speed)
        parts = series.times % DAY_SECONDS // _PART_OF_DAY_SECONDS
        steps = np.bincount(parts)
        shares = np.bincount(parts, good)[steps > 0] / steps[steps > 0]
        return cls(series, _hours_by_month(series, good), bool(shares.min() < shares.max() / 2))

    @property
    def months(self) -> float:
        """From 0 to 12. A gap counts for nothing, and three Januaries for one month."""
        return float(np.minimum(self.hours / MONTH_HOURS, 1).sum())

    @property
    def has_every_month(self) -> bool:
        return bool(self.hours.min() >= _LEAST_HOURS_OF_A_MONTH)

    @property
    def is_whole_year(self) -> bool:
        return self.has_every_month and round(self.months) == 12 and not self.lacks_hours

    @property
    def amount(self) -> str:
        """All the good steps together, in words."""
        days = self.hours.sum() / 24
        if days >= 1.5 * 365:
            return f"{days / 365.25:.1f} years"
        return f"{days:.0f} days" if days >= 2 else format_duration(round(days * DAY_SECONDS))

    @property
    def shortfall(self) -> str | None:
        """Why it says nothing of the long term, as a clause. None if it says something."""
        if round(self.months, 1) < MIN_MONTHS - 0.1:  # Three months with a few steps missing do.
            return f"it covers less than {MIN_MONTHS} of the year's 12 months"
        return "some hours of the day are mostly missing" if self.lacks_hours else None

    @property
    def ratios(self) -> np.ndarray:
        """[2]: the least and the most that the long-term wind is likely to be, over this one."""
        bounds = np.transpose(list(RATIOS.values()))
        return np.array([np.interp(self.months, list(RATIOS), bound) for bound in bounds])

    def yearly_mean(self, values: np.ndarray) -> float:
        """Month by month, so that eighteen months do not count one winter twice."""
        hours = _hours_by_month(self.series, np.isfinite(values))
        is_whole = hours.min() >= _LEAST_HOURS_OF_A_MONTH
        weights = MONTH_HOURS if is_whole else np.minimum(hours, MONTH_HOURS)
        sums = _hours_by_month(self.series, np.nan_to_num(values))
        return float(np.average(sums / np.where(hours, hours, 1), weights=weights))


def months_of(series: Series) -> np.ndarray:
    """From 0, of the last moment of each step."""
    return (series.times - 1).astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12


def in_full_months(series: Series, values: np.ndarray) -> np.ndarray:
    """The values, with NaN in the calendar months that have less than a week of them."""
    is_full = _hours_by_month(series, np.isfinite(values)) >= _LEAST_HOURS_OF_A_MONTH
    return np.where(is_full[months_of(series)], values, np.nan)


def _hours_by_month(series: Series, weights: np.ndarray) -> np.ndarray:
    return np.bincount(months_of(series), weights, minlength=12) * series.step_seconds / 3600
