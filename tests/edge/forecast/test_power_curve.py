import json
import random

import numpy as np
import pytest

from windcast.forecast.power import PowerCurve

CURVE = PowerCurve([3, 8, 12, 25], [0, 500, 2000, 2000])


@pytest.mark.parametrize(
    ("speeds", "powers"),
    [
        ((1, 0, 2.9), (0, 0, 0)),
        ((8, 5.5, 10), (500, 250, 1250)),
        ((12, 10, 15), (2000, 1250, 2000)),
        ((24, 22, 25), (2000, 2000, 2000)),
        ((24, 22, 26), (2000, 0, 2000)),
        ((26, 24, 28), (0, 0, 2000)),
        ((14, 2, 26), (2000, 0, 2000)),
        ((28, 26, 30), (0, 0, 0)),
    ],
)
def test_the_interval_is_right_across_rated_speed_and_cut_out(speeds, powers):
    assert CURVE.interval(*speeds) == powers


def test_the_interval_holds_the_power_at_every_speed_within_it():
    dice = random.Random(0)
    for _ in range(200):
        curve = PowerCurve(sorted(dice.sample(range(30), 6)), dice.sample(range(99), 6))
        lower, speed, upper = sorted(dice.uniform(0, 32) for _ in range(3))
        _, least, most = curve.interval(speed, lower, upper)
        for _ in range(20):
            assert least - 1e-9 <= curve.power(dice.uniform(lower, upper)) <= most + 1e-9


def test_a_curve_survives_json():
    copy = PowerCurve.from_json(json.loads(json.dumps(CURVE.to_json())))
    assert (copy.power(10), copy.rated_kw, copy.cut_out) == (1250, 2000, 25)


@pytest.mark.parametrize(
    "damage",
    [{"version": 2}, {"speeds": [3, 8]}, {"speeds": [3, 3, 4, 5]}, {"powers_kw": [0, 1, 2, "nan"]}],
)
def test_a_damaged_curve_is_refused(damage):
    with pytest.raises(ValueError, match="power curve"):
        PowerCurve.from_json({**CURVE.to_json(), **damage})


@pytest.mark.parametrize("speed", [0, 2.9, 3, 4, 5, 9, 9.1])
def test_the_mean_power_over_no_width_is_the_power_there(speed):
    curve = PowerCurve([3, 5, 9], [1, 4, 2])
    assert curve.mean_powers(np.full((1, 2), float(speed))).item() == curve.power(speed)
