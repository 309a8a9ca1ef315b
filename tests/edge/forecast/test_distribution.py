"""One distribution a step: calibrated, free of contradictions, and with a real chance of a calm."""

import json
import random

import numpy as np
import pytest

from tests.edge.forecast.helpers import Scripted, real_steps, rough_steps, run
from tests.support.bundles import START, make_bundle, write_bundle
from windcast import Forecaster, WindcastError
from windcast.canonical_csv import header_line, row_line
from windcast.cli import main
from windcast.forecast.learning.calibration import Calibration, Issued
from windcast.forecast.resolution import SpeedCounts
from windcast.forecast.steps import Step

LEVELS = [0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95]
THRESHOLDS = [0, 1, 3, 4.5, 6, 9, 12, 25]
KNOT = 1852 / 3600
ONE = np.zeros(1, dtype=int)


def calibrated(draw, count, coverage=0.9):
    """`draw(rng)` gives a speed, its spread, and the wind that then comes. Returns, for the second
    half, the winds, and each forecast's speed, ends, quantiles at LEVELS and chance of a calm."""
    calibration, rng = Calibration(coverage, np.ones(1), np.ones((1, 1))), random.Random(1)
    levels = np.array([(1 - coverage) / 2, (1 + coverage) / 2, *LEVELS])
    rows, batch = [], []
    for _ in range(count):
        speed, spread, wind = draw(rng)
        spreads = np.array([[speed], [spread], [spread]], float)
        forecast, issued = calibration.distribution(ONE, spreads, 6.0, np.zeros(1, bool))
        rows.append(
            [wind, speed, *forecast.quantiles(levels)[0], 1 - forecast.chances_above([0])[0, 0]]
        )
        batch.append([wind, *(field[0] for field in issued)])
        calibration.track([0], [batch[-1][1:5]], wind)
        if len(batch) == 16:
            winds, *fields = np.array(batch).T[:, None]
            calibration.count(Issued(*fields), winds, np.ones(winds.shape, bool))
            batch = []
    return np.array(rows[count // 2 :]).T


@pytest.mark.slow
@pytest.mark.parametrize("target, spread", [(0.9, 0.7), (0.9, 2.2), (0.5, 1.0)])
def test_a_skewed_wind_gets_its_quantiles_from_a_wrong_start(target, spread):
    wind, _, lower, upper, *quantiles, _ = calibrated(
        lambda rng: (10, spread, 9 + rng.gammavariate(2, 0.5)), 8000, target
    )
    assert np.mean((lower <= wind) & (wind <= upper)) == pytest.approx(target, abs=0.02)
    assert [np.mean(wind < one) for one in quantiles] == pytest.approx(LEVELS, abs=0.03)


@pytest.mark.slow
def test_strong_and_light_winds_each_get_their_own_interval():
    def draw(rng):
        speed = rng.choice([3, 6, 12])
        return speed, 1.5, speed + rng.gauss(0, 0.45 + 0.08 * speed)

    wind, speed, lower, upper, *_ = calibrated(draw, 10_000)
    for chosen in (speed == 3, speed == 12):
        assert 0.03 < np.mean((wind < lower)[chosen]) < 0.07
        assert 0.03 < np.mean((wind > upper)[chosen]) < 0.07


@pytest.mark.slow
def test_cups_that_stall_get_a_real_chance_of_exactly_zero():
    def draw(rng):
        speed = rng.uniform(1, 8)
        wind = speed + rng.gauss(0, 1)
        return speed, 1.6, wind if wind > 1.5 else 0.0

    wind, speed, lower, _, _, _, third, *_, calm = calibrated(draw, 6000)
    for chosen in (speed < 2, (speed > 2) & (speed < 3), speed > 6):
        assert calm[chosen].mean() == pytest.approx(np.mean(wind[chosen] == 0), abs=0.05)
    assert not lower[calm > 0.05].any() and not third[calm > 0.3].any() and (calm > 0.3).any()


def test_one_outlier_does_not_widen_the_interval():
    calibration = Calibration(0.9, np.ones(1), np.ones((1, 1)))
    _, issued = calibration.distribution(ONE, np.array([[5.0], [1], [1]]), 6.0, np.zeros(1, bool))
    calibration.track([0], np.array(issued[:4]).T.tolist(), 50.0)
    assert calibration.widening == 1


def in_whole_knots(steps):
    for step in steps:
        if "wind_speed" in step.values:
            step.values["wind_speed"] = round(step.values["wind_speed"] / KNOT) * KNOT
    return steps


def test_a_station_that_rounds_gets_the_chances_of_what_it_can_read():
    def last_entry(steps):
        # The first two lie between 11 and 12 knots, and the third beyond.
        forecaster = Forecaster(make_bundle(), thresholds=[5.7, 6.15, 6.2], quantiles=[0.4, 0.6])
        return run(steps, forecaster)[-1].steps[0]

    rng = random.Random(2)
    winds = [rng.gauss(6, 1) for _ in range(200)] + [6.0] * 3
    steps = [Step(START + 3600 * n, {"wind_speed": wind}) for n, wind in enumerate(winds)]
    smooth, rounded = last_entry(steps), last_entry(in_whole_knots(steps))
    assert smooth.p_above[0] > smooth.p_above[1] + 0.05
    assert rounded.p_above[0] == rounded.p_above[1] > rounded.p_above[2] + 0.05
    assert set(rounded.quantiles) <= {round(knots * KNOT, 6) for knots in range(20)}


def test_speeds_counted_step_by_step_show_what_a_fresh_count_shows():
    steps, following, found = real_steps(500), SpeedCounts("wind_speed"), set()
    in_whole_knots(steps[100:350])
    winds = np.linspace(0, 12, 50)
    for end in [*range(1, 250), 249, *range(253, 500)]:
        history = steps[max(end - 120, 0) : end]
        kept, fresh = following.resolution(history), SpeedCounts("wind_speed").resolution(history)
        found.add(fresh is None)
        assert kept is fresh is None or np.array_equal(kept.rounded(winds), fresh.rounded(winds))
    assert found == {True, False}


@pytest.mark.slow
@pytest.mark.parametrize("max_width, rounds", [(None, False), (4.5, False), (4.5, True)])
def test_interval_quantiles_and_chances_never_contradict_each_other(max_width, rounds):
    steps = in_whole_knots(rough_steps()) if rounds else rough_steps()
    steps[60].values["wind_speed"] = 45.0
    for step in steps[90:125]:
        step.values["wind_speed"] = 0.0
    forecaster = Forecaster(make_bundle(), None, max_width, True, THRESHOLDS, LEVELS)
    entries = [entry for forecast in run(steps, forecaster) for entry in forecast.steps]
    assert {entry.reason for entry in entries} >= {None, "wide_interval"}
    for entry in entries:
        assert (entry.lower, entry.upper) == (entry.quantiles[0], entry.quantiles[-1])
        assert list(entry.quantiles) == sorted(entry.quantiles)
        assert all(speed == round(speed, 6) for speed in entry.quantiles)
        assert list(entry.p_above) == sorted(entry.p_above, reverse=True)
        for level, speed in zip(LEVELS, entry.quantiles):
            for threshold, chance in zip(THRESHOLDS, entry.p_above):
                assert 0 <= chance <= 1
                assert speed <= threshold or chance >= 1 - level - 0.001
                assert speed >= threshold or chance <= 1 - level + 0.001


def test_asking_for_more_changes_no_other_figure_and_keeps_the_order_given():
    steps = real_steps(40)
    plain = run(steps)[-1].to_dict()
    asked = run(steps, Forecaster(make_bundle(), thresholds=[12, 3], quantiles=[0.9, 0.1]))[-1]
    message = asked.to_dict()
    assert (message.pop("thresholds"), message.pop("quantile_levels")) == ([12, 3], [0.9, 0.1])
    for entry in message["forecast"]:
        chances, speeds = entry.pop("p_above"), entry.pop("quantiles")
        assert chances[0] < chances[1] and speeds[0] > speeds[1]
    assert message == plain


@pytest.mark.parametrize(
    "asked",
    [
        {"thresholds": [-1]},
        {"thresholds": [float("nan")]},
        {"thresholds": 3},
        {"thresholds": ["3"]},
        {"thresholds": [True]},
        {"thresholds": [3] * 101},
        {"quantiles": [0]},
        {"quantiles": [90]},
    ],
    ids=str,
)
def test_what_is_no_threshold_or_level_is_refused_by_name(asked):
    with pytest.raises(WindcastError, match=f"the {next(iter(asked))} must be"):
        Forecaster(make_bundle(), Scripted(), **asked)


def test_replay_takes_thresholds_and_quantiles(tmp_path, capsys):
    path = tmp_path / "wind.csv"
    path.write_text(
        header_line(["wind_speed"]) + row_line(Step(START, {"wind_speed": 7.0}), ["wind_speed"])
    )
    command = ["replay", str(write_bundle(tmp_path / "roof.windcast")), str(path)]
    assert main([*command, "--thresholds", "3,12.5", "--quantiles", "0.1, 0.5"]) == 0
    message = json.loads(capsys.readouterr().out)
    assert (message["thresholds"], message["quantile_levels"]) == ([3, 12.5], [0.1, 0.5])
    assert message["forecast"][0]["p_above"][0] > 0.95 > 0.05 > message["forecast"][0]["p_above"][1]
    assert main([*command, "--quantiles", "10,90"]) == 2
    assert "such as 0.9, and not 10" in capsys.readouterr().err
