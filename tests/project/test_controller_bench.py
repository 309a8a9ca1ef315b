"""The replay of the example controller: its sums, and that neither side sees the future."""

import numpy as np
import pytest

from examples.controller import Limits
from scripts.bench import controller as bench
from scripts.bench.stretches import Stretch
from windcast.common.times import format_time

LIMITS = Limits(start=4, stop=3, park=20, resume=18)


def test_a_step_is_ruled_by_the_one_before_it():
    speed, peak = np.array([12.0, 12, 12, 12, 12]), np.array([15.0, 15, 25, 15, 15])
    running = bench.run(bench.present_outlooks(speed, peak), LIMITS)
    assert running.tolist() == [False, True, True, False, True]
    earned = bench.Wind.of(1, speed, peak).earnings(running, bench.Prices(1, 50))
    assert earned == pytest.approx([0, 3.95, -50.05, 0, 3.95])


def test_limits_are_chosen_without_the_later_steps():
    def chosen(later_peak):
        speed, peak = np.full(20, 12.0), np.repeat([17.0, later_peak], 10)
        side = bench.Side(bench.present_outlooks(speed, peak), [3, 4], [15, 16, 30, 31])
        wind = bench.Wind.of(1, speed, peak)
        return [side.best_limits(wind, bench.PRICES[0], steps).resume for steps in (10, 20)]

    assert chosen(17) == [30, 30]
    assert chosen(25) == [30, 16]


def test_later_wind_changes_no_earlier_outlook(tmp_path):
    def outlooks(later):
        path, speeds = tmp_path / "site.csv", [6 + n % 3 for n in range(50)] + later
        rows = [f"{format_time(3600 * n)},{v},{1.5 * v}\n" for n, v in enumerate(speeds, 400000)]
        path.write_text("time,wind_speed,wind_gust\n" + "".join(rows))
        return bench.forecast_outlooks(path, Stretch.read(path), tmp_path)

    calm, storm = outlooks([3, 2, 1]), outlooks([11, 15, 18])
    assert calm[:50] == storm[:50]
    assert calm[-1].wind < 0.5 < storm[-1].storm
