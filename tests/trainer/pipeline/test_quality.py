"""Cleaning looks only at doubtful stretches, and finds what a device finds in all the steps."""

from collections import Counter

import numpy as np
import pytest

from windcast.forecast.quality import ReadingCheck, StuckCheck
from windcast_trainer.pipeline.quality import clean
from windcast_trainer.series import Series

USUAL = {"wind_speed": 7, "wind_direction": 200, "temperature": 1, "north.wind_speed": 3}
ODD = [np.nan, np.inf, -0.5, 0, 0, 0.4, 19, 30, 55, 89, 91, 999.9]


def troubled_series(seed):
    rng = np.random.default_rng(seed)
    values = np.abs(rng.normal(list(USUAL.values()), 2, (600, len(USUAL)))).round()
    for column in values.T:
        for length in [*[70] * 3, *[12] * 6, *rng.integers(1, 4, 60)]:
            column[rng.integers(600) :][:length] = rng.choice(ODD)
    return Series(0, int(rng.choice([600, 1800, 3600, 86400])), tuple(USUAL), values)


def as_a_device_would(series, boundaries):
    readings, stuck = ReadingCheck(), StuckCheck(series.step_seconds)
    values = np.full_like(series.values, np.nan)
    runs = {channel: [] for channel in series.channels}
    for row, step in enumerate(series.steps()):
        read = readings.clean(step.values, step.time)
        good = stuck.clean(read)
        part = max((boundary for boundary in boundaries if boundary <= row), default=0)
        for channel, value in read.items():
            column = series.channels.index(channel)
            runs[channel] = [*runs[channel], row][-int(stuck.runs[channel][1]) :]
            values[row, column] = value
            if channel not in good:
                values[[one for one in runs[channel] if one >= part], column] = np.nan
    return values, Counter(readings.rejected) + Counter(stuck.rejected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_it_blanks_and_counts_what_a_device_would(seed):
    series, boundaries = troubled_series(seed), [200, 400][: seed % 3]
    values, counts = as_a_device_would(series, boundaries)
    cleaned, found = clean(series, boundaries)
    np.testing.assert_array_equal(cleaned.values, values)
    assert found == counts != {}


def test_a_channel_may_be_empty():
    series = Series(0, 600, ("wind_speed",), np.full((5, 1), np.nan))
    assert clean(series)[1] == clean(series.rows(0, 0))[1] == {}
