"""The blocks for sun, terrain and gradients. Bundles depend on these values staying so."""

import numpy as np
import pytest

from windcast.common.times import YEAR_SECONDS
from windcast.forecast.blocks.base import Recent
from windcast.forecast.features import Features


def computed(block, rows, time=0):
    channels = ["wind_speed", "wind_direction"]
    features = Features({"channels": channels, "relative": [], "blocks": [block]})
    window = features.signals.compute(np.array(rows, dtype=float))[None]
    return features.raw(Recent(window, np.ones(1), np.zeros(1), np.array([time])))[0]


def test_heading_gives_the_harmonics_and_the_wind_across():
    block = {"kind": "heading", "lags": [1, 2]}
    from_north, from_south, from_west = [2, 0], [3, 180], [5, 270]
    features = computed(block, [from_north, from_south, from_west])
    assert features == pytest.approx([1, 1, 0, 0, 3, -2], abs=1e-6)
    assert computed(block, [from_north, from_south, [0, np.nan]]) == pytest.approx([0] * 6)
    assert np.isnan(computed(block, [from_north, from_south, [5, np.nan]])).all()


def test_echo_averages_what_followed_this_hour_and_takes_a_gap_as_no_change():
    block = {"kind": "echo", "period": 3, "days": 2, "leads": [1, 2]}
    speeds = [1, 3, 7, 2, 6, np.nan, 50]
    assert computed(block, [[speed, 0] for speed in speeds]) == pytest.approx([3, 3])


def test_seasons_turn_the_day_round_in_half_a_year():
    morning, half_year = 6 * 3600, YEAR_SECONDS // 2 // 86400 * 86400
    winter, summer = (computed({"kind": "seasons"}, [[5, 0]], morning + n) for n in (0, half_year))
    assert winter == pytest.approx([0, 2, 0, 0], abs=0.02)
    assert summer == pytest.approx([0, -2, 0, 0], abs=0.02)


def test_means_pass_over_gaps():
    block = {"kind": "means", "signals": ["wind_speed", "wind_v"], "spans": [[0, 1], [0, 2]]}
    assert computed(block, [[1, 0], [np.nan, 0], [5, 0]]) == pytest.approx([5, 3, -5, -3])
