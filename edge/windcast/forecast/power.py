"""A turbine's power curve, and the power that an interval of wind speed allows."""

import math
from bisect import bisect_left, bisect_right
from typing import Any, Dict, Sequence, Tuple

import numpy as np

from windcast.common.validation import require_known

VERSION = 1
MAX_POINTS = 500
RATINGS_POINTS = 24


class PowerCurve:
    """Straight lines between points. Below the first and above the last, the turbine stands."""

    def __init__(self, speeds: Sequence[float], powers_kw: Sequence[float]) -> None:
        """Raises ValueError if the points make no curve."""
        self.speeds = [float(speed) for speed in speeds]
        self.powers_kw = [float(power) for power in powers_kw]
        if len(self.speeds) != len(self.powers_kw) or not 2 <= len(self.speeds) <= MAX_POINTS:
            raise ValueError(f"a power curve needs 2 to {MAX_POINTS} pairs of speed and power")
        if not all(0 <= value < math.inf for value in self.speeds + self.powers_kw):
            raise ValueError("a power curve's speeds and powers must be finite and not negative")
        if any(left >= right for left, right in zip(self.speeds, self.speeds[1:])):
            raise ValueError("a power curve's speeds must rise")
        self.rated_kw = max(self.powers_kw)
        if not self.rated_kw:
            raise ValueError("a power curve needs a power above zero")
        points, powers = np.array([self.speeds, self.powers_kw])
        areas = np.append(0, (np.diff(points) * (powers[1:] + powers[:-1]) / 2).cumsum())
        lines = [points[:-1], areas[:-1], powers[:-1], np.diff(powers) / np.diff(points) / 2]
        self._lines = np.column_stack([np.zeros(4), np.array(lines), [points[-1], areas[-1], 0, 0]])
        """For each line and the standstill on either side: at its start, the speed, the area under
        the curve and the power; and half its slope."""
        self._edges = np.append(np.nextafter(points[0], -1), points[1:])

    @classmethod
    def from_ratings(
        cls, rated_kw: float, cut_in: float, rated_speed: float, cut_out: float
    ) -> "PowerCurve":
        """Power grows with the cube of the speed from cut-in, and is level from the rated speed."""
        if not 0 < rated_kw < math.inf:
            raise ValueError(f"the rated power must be above 0 kW, and not {rated_kw:g}")
        if not 0 <= cut_in < rated_speed < cut_out < math.inf:
            raise ValueError(
                "the cut-in, rated and cut-out speeds must rise in that order, and "
                f"{cut_in:g}, {rated_speed:g} and {cut_out:g} m/s do not"
            )
        speeds = np.linspace(cut_in, rated_speed, RATINGS_POINTS + 1)
        shares = (speeds**3 - speeds[0] ** 3) / (speeds[-1] ** 3 - speeds[0] ** 3)
        return cls([*speeds, cut_out], [*(rated_kw * shares), rated_kw])

    @classmethod
    def from_json(cls, table: Dict[str, Any]) -> "PowerCurve":
        """Raises KeyError, TypeError or ValueError if the table is damaged."""
        if table["version"] != VERSION:
            raise ValueError(f"the power curve has version {table['version']!r}, not {VERSION}")
        require_known(table, ("version", "speeds", "powers_kw"), "power curve")
        return cls(table["speeds"], table["powers_kw"])

    def to_json(self) -> Dict[str, Any]:
        return {"version": VERSION, "speeds": list(self.speeds), "powers_kw": list(self.powers_kw)}

    @property
    def cut_in(self) -> float:
        """The speed above which it gives power."""
        first = next(n for n, power in enumerate(self.powers_kw) if power > 0)
        return self.speeds[max(first - 1, 0)]

    @property
    def cut_out(self) -> float:
        """The highest speed of a point that gives power."""
        return max(speed for speed, power in zip(self.speeds, self.powers_kw) if power > 0)

    def power(self, speed: float) -> float:
        speeds, powers = self.speeds, self.powers_kw
        if not speeds[0] <= speed <= speeds[-1]:
            return 0.0
        right = bisect_left(speeds, speed, 1)
        share = (speed - speeds[right - 1]) / (speeds[right] - speeds[right - 1])
        return powers[right - 1] + share * (powers[right] - powers[right - 1])

    def mean_powers(self, speeds: np.ndarray) -> np.ndarray:
        """From [rows, rising speeds]: the mean power between each two of a row, in kW."""
        start, area, power, half_slope = self._lines.take(self._edges.searchsorted(speeds), 1)
        along = speeds - start
        rise = half_slope * along
        power += rise
        area += power * along
        widths, at_point = speeds[:, 1:] - speeds[:, :-1], (power + rise)[:, 1:]
        return np.divide(area[:, 1:] - area[:, :-1], widths, out=at_point, where=widths > 1e-6)

    def interval(self, speed: float, lower: float, upper: float) -> Tuple[float, float, float]:
        """The power at `speed`, and the least and the most between `lower` and `upper`, in kW.

        The curve falls at cut-out, so its values at the two ends alone would be wrong.
        """
        power = self.power(speed)
        reached = self.powers_kw[bisect_left(self.speeds, lower) : bisect_right(self.speeds, upper)]
        reached += (power, self.power(lower), self.power(upper))
        return power, min(reached), max(reached)
