import math

import numpy as np
import pytest

from windcast.forecast.signals import Signals
from windcast.forecast.steps import Average, Grid, StepsByStamp


def signals_of(values, relative=()):
    signals = Signals(list(values), relative)
    return dict(zip(signals.names, signals.compute(np.array([list(values.values())], float))[0]))


def mean_of(*readings):
    average = Average()
    for values in readings:
        average.add(values)
    return average.values()


def test_a_west_wind_blows_eastward():
    expected = {"wind_speed": 5, "wind_u": 5, "wind_v": 0}
    assert signals_of({"wind_speed": 5, "wind_direction": 270}) == pytest.approx(expected)


def test_a_calm_needs_no_direction_and_a_wind_does():
    assert signals_of({"wind_speed": 0, "wind_direction": math.nan})["wind_u"] == 0
    assert math.isnan(signals_of({"wind_speed": 3, "wind_direction": math.nan})["wind_u"])


def test_neighbours_give_gradients_and_a_lone_vane_a_unit_vector():
    values = {"wind_speed": 5, "pressure": 1000, "n.pressure": 1003, "n.wind_direction": 0}
    signals = signals_of(values, relative=["pressure"])
    assert (signals["pressure"], signals["n.pressure"], signals["n.wind_v"]) == (1000, 3, -1)


def test_direction_is_a_vector_mean_that_keeps_a_single_value():
    assert mean_of({"wind_direction": 350}, {"wind_direction": 10}) == {"wind_direction": 0}
    for angle in (350, 10, 180):
        assert mean_of({"wind_direction": angle}) == {"wind_direction": angle}
    assert mean_of({"wind_speed": 0}, {"wind_speed": 0}) == {"wind_speed": 0}


def test_a_step_is_named_by_its_end_and_a_gap_gives_empty_steps():
    steps = StepsByStamp(Grid(600))
    readings = [(1, 2.0), (600, 4.0), (601, 9.0), (30, 50.0), (2400, 1.0)]
    closed = [step for time, speed in readings for step in steps.add(time, {"wind_speed": speed})]
    speeds = [(time, values.get("wind_speed")) for time, values, _ in closed + steps.finish()]
    assert speeds == [(600, 3.0), (1200, 9.0), (1800, None), (2400, 1.0)]
    assert steps.late_readings == 1
