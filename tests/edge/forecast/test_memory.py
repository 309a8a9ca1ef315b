"""The site's memory, and the gusts that a step keeps."""

import math
import random

import numpy as np
import pytest

from tests.support.bundles import START, make_bundle
from windcast.channels import Reading
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.gusts import GustMeter
from windcast.forecast.learning.climatology import Climatology
from windcast.forecast.memory import SiteMemory
from windcast.forecast.replay import Replay
from windcast.forecast.steps import Step

DAY = 86400


def remembered(days, step_seconds, level=6.0, memory=None, start=START):
    """A wind that is 2 m/s stronger at 15:00 than on average, and 3 m/s stronger from the west."""
    memory, rng = memory or SiteMemory(), random.Random(0)
    for time in range(start, start + days * DAY, step_seconds):
        direction = rng.choice([0, 90, 180, 270])
        cycle = 2 * math.cos((time % DAY / 3600 - 15.4) * math.pi / 12)
        speed = level + cycle + (2.25 if direction == 270 else -0.75)
        memory.learn(Step(time, {"wind_speed": speed, "wind_direction": direction}), step_seconds)
    return memory


@pytest.mark.parametrize("step_seconds", [600, 3600])
def test_it_finds_the_level_the_daily_cycle_and_the_effect_of_direction(step_seconds):
    level, daily, sectors = np.split(remembered(90, step_seconds).summary(), [1, 25])
    assert level == pytest.approx(6, abs=0.1)
    assert daily[14:17].mean() - daily[2:5].mean() == pytest.approx(3.4, abs=0.5)
    assert sectors[9] - sectors[3] == pytest.approx(3, abs=0.25) and sectors[1] == 0


def test_it_forgets_by_time_whatever_the_step():
    levels = []
    for step_seconds in (1200, 3 * 3600):
        memory = remembered(120, step_seconds)
        levels.append(remembered(60, step_seconds, 10, memory).summary()[0])
    assert levels == pytest.approx([10 - 4 * math.exp(-0.5)] * 2, abs=0.1)


def test_climatology_becomes_the_sites_own():
    memory, tables = SiteMemory(), make_bundle().climatology
    climatology, day = Climatology(tables, memory), START + 3600 * np.arange(24)
    assert climatology.at(day) == pytest.approx(Climatology(tables).at(day))
    for year in range(8):
        remembered(40, 3600, 9, memory, START - 20 * DAY - year * 365 * DAY)
    usual = climatology.at(day)[0]
    assert usual.mean() == pytest.approx(9, abs=0.5) and usual[15] - usual[3] > 2


def steps_from(readings):
    forecaster = Forecaster(make_bundle(step_seconds=60))
    return [forecaster.last_values for _ in Replay(forecaster).run(readings)]


@pytest.mark.parametrize("hertz", [0.5, 1, 4, 20])
def test_a_quick_sensors_gust_is_its_highest_mean_over_three_seconds(hertz):
    times = [START + (n + 1) / hertz for n in range(int(60 * hertz))]
    speeds = [14.0 if 20 < time - START <= 22 else 5.0 for time in times]
    [values] = steps_from(Reading({"wind_speed": v}, time) for time, v in zip(times, speeds))
    assert values["wind_gust"] == pytest.approx(11 if hertz >= 1 else 9.5)


def test_a_slow_sensor_gets_no_gust_and_a_sensors_own_is_kept():
    slow = [Reading({"wind_speed": 5.0 + n % 2}, START + 5 * n) for n in range(1, 13)]
    assert steps_from(slow) == [{"wind_speed": 5.5}]
    own = [Reading({"wind_speed": 9.0}, START + n) for n in range(1, 61)]
    for at, gust in [(0, 8.0), (30, 8.5), (59, 7.0)]:
        own[at].values["wind_gust"] = gust
    assert steps_from(own)[0]["wind_gust"] == 8.5


def test_a_spike_is_no_gust():
    readings = [Reading({"wind_speed": 5.0}, START + n) for n in range(1, 61)]
    readings[30].values["wind_speed"] = 70.0
    assert steps_from(readings)[0]["wind_gust"] == 5


def test_each_station_has_its_own_gusts_and_no_mean_spans_a_pause():
    meter = GustMeter()
    for second in range(3):
        last = meter.with_gusts({"wind_speed": 4.0, "north.wind_speed": 8.0}, second)
    assert (last["wind_gust"], last["north.wind_gust"]) == (4, 8)
    assert meter.with_gusts({"wind_speed": 20.0}, 60) == {"wind_speed": 20.0}


def test_the_gust_of_stuck_cups_is_left_out_with_their_speed():
    readings = [
        Reading({"wind_speed": 5.3, "wind_gust": 6.0 + n % 2}, START + 60 * n) for n in range(400)
    ]
    steps = steps_from(readings)
    assert "wind_gust" in steps[300] and steps[-1] == {}
