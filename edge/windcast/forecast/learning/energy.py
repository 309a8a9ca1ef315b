"""Expected power and energy over the wind's distribution, with bounds calibrated on the sum."""

import math
from typing import Any, Dict, List, NamedTuple, Optional

import numpy as np

from windcast.common.times import HOUR_SECONDS
from windcast.common.validation import array, numbers
from windcast.forecast.distribution import Distribution, levels_for
from windcast.forecast.power import PowerCurve

FIRST_REACH, LEAST_REACH, MOST_REACH = 0.8, 0.25, 1.6
"""The log-odds of a bound's level, over those of the interval's end. Errors partly cancel in a
sum, so its bounds lie at levels nearer the middle."""
RATE = 0.012
"""How far one miss moves the reach, with six steps ahead."""
SURE_ALLOWANCE = 0.5
"""A bound at no power or at full power cannot be missed. This share of the misses that it saves is
spent on the other bounds."""
MAX_MISSING = 1 / 8
"""In so many of a horizon's steps, the expected power may stand in for one that was not seen."""
_EVEN_LEVELS = (np.arange(200) + 0.5) / 200
"""Sums at these all weigh the same, so the bounds do not jump when two change places."""


class Energy(NamedTuple):
    powers_kw: List[float]
    """The expected power in each step ahead."""
    expected: float
    lower: float
    upper: float
    """In kWh over the whole horizon, as are the two before."""


class EnergyForecast:
    def __init__(self, horizon: int, step_seconds: int, coverage: float) -> None:
        self._horizon, self._hours = horizon, step_seconds / HOUR_SECONDS
        self._tail = (1 - coverage) / 2
        levels = levels_for(coverage)
        self._shares, self._middles = np.diff(levels), (levels[1:] + levels[:-1]) / 2
        self._reach = [1 - (1 - FIRST_REACH) * (1 - 1 / horizon)] * 2
        """Below and above."""
        self._rate = RATE * math.sqrt(6 / max(horizon, 6))
        self._waiting: Dict[int, List[float]] = {}
        """By the origin's number of step: the two bounds and the sum so far, in kW, how many steps
        were not seen, and each step's expected power."""

    def forecast(self, curve: PowerCurve, wind: Distribution, step: Optional[int]) -> Energy:
        """`step` is the origin's number, if this forecast is one to learn from."""
        # [steps, levels - 1], in kW: the mean power between each two quantiles.
        powers, calms = curve.mean_powers(np.maximum(wind.knots, 0)), wind.calm.tolist()
        if_windy = powers.dot(self._shares).tolist()
        # To the watt.
        means = [round(kw * (1 - calm) * 1000) / 1000 for kw, calm in zip(if_windy, calms)]
        # The sum if every step came at the same level. Its order differs only beyond cut-out.
        sums = np.interp(_EVEN_LEVELS, self._middles, powers.sum(axis=0))
        sums.sort()
        low, high = (1 / (1 + (1 / self._tail - 1) ** reach) for reach in self._reach)
        calm = sum(calms) / len(calms)
        among_winds = [(level - calm) / (1 - calm) for level in (low, 1 - high)]
        lower, upper = np.interp(among_winds, _EVEN_LEVELS, sums, left=0).tolist()
        total = sum(means)
        if total < 1e-3 * self._horizon * curve.rated_kw:
            lower = 0.0
        lower, upper = min(lower, total), max(upper, total)
        if step is not None:
            self._waiting[step] = [lower, upper, 0, 0, *means]
        # To the watt-hour, or as finely as a small turbine in short steps needs.
        most = curve.rated_kw * self._hours * self._horizon
        digits = max(3 - math.floor(math.log10(most)), 3)
        scale = self._hours * 10**digits
        bounds = math.floor(lower * scale + 1e-6), math.ceil(upper * scale - 1e-6)
        expected = min(max(round(total * scale), bounds[0]), bounds[1])
        return Energy(means, *(count / 10**digits for count in (expected, *bounds)))

    def observe(self, curve: PowerCurve, step: int, speed: Optional[float]) -> None:
        """Take every step, the empty ones too."""
        power = None if speed is None else curve.power(speed)
        for origin, figures in list(self._waiting.items()):
            ahead = step - origin
            if 0 < ahead <= self._horizon:
                figures[2] += figures[3 + ahead] if power is None else power
                figures[3] += power is None
            if not 0 < ahead < self._horizon:
                del self._waiting[origin]
            if ahead == self._horizon and figures[3] <= MAX_MISSING * self._horizon:
                self._learn(figures[0], figures[1], figures[2], curve.rated_kw * self._horizon)

    def _learn(self, lower: float, upper: float, observed: float, most: float) -> None:
        """Adaptive conformal inference, as for the interval of the speed."""
        slack = 1e-9 * most
        misses = observed < lower - slack, observed > upper + slack
        sure = lower <= slack, upper >= most - slack
        for side, (missed, is_sure) in enumerate(zip(misses, sure)):
            change = self._rate * (missed - self._tail * (SURE_ALLOWANCE if is_sure else 1))
            self._reach[side] = min(max(self._reach[side] + change, LEAST_REACH), MOST_REACH)

    def restart(self) -> None:
        self._waiting = {}

    def state(self) -> Dict[str, Any]:
        waiting = [[step, *figures] for step, figures in self._waiting.items()]
        return {"reach": list(self._reach), "waiting": waiting}

    def restore(self, state: Optional[Dict[str, Any]]) -> None:
        if state is not None:
            self._reach = np.clip(array(state["reach"], (2,)), LEAST_REACH, MOST_REACH).tolist()
            rows = (numbers(row, 5 + self._horizon) for row in state["waiting"])
            self._waiting = {int(step): figures for step, *figures in rows}
