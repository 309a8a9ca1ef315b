"""The blocks that filter, fill and decompose, as the device runs them."""

import numpy as np
import pytest

from windcast.forecast.blocks.base import Recent
from windcast.forecast.blocks.emd import decompose
from windcast.forecast.blocks.gaps import held
from windcast.forecast.blocks.scale_free import spec_for
from windcast.forecast.features import Features
from windcast.forecast.memory import SiteMemory

NAN = np.nan
CHANNELS = ["wind_speed", "temperature"]
STAGES = [[0.25, 0.5, 0.25], [0.5, 0.5]]
FIR = {"kind": "fir", "stages": STAGES}
KALMAN = {"kind": "kalman", "stages": STAGES, "steps": 9, "span": 5, "noise": [1e-8, 2], "drift": 1}
MODES = {
    "kind": "modes",
    "signals": CHANNELS,
    "length": 32,
    "modes": 2,
    "sifts": 3,
    "steps": 3,
    "sums": [["wind_speed", [0]], ["temperature", [1, 2]], ["wind_speed", [1, 2]]],
}
IMPUTATION = {
    "kind": "imputation",
    "length": 5,
    "blend": 2,
    "step_seconds": 3600,
    "means": [[hour, 100 + hour] for hour in range(24)],
}
WINDOW = {"kind": "window", "signals": CHANNELS, "length": 4}


def raw(blocks, windows, times=None):
    features = Features({"channels": CHANNELS, "relative": [], "blocks": blocks})
    zeros = np.zeros(len(windows))
    return features.raw(Recent(windows, zeros, zeros, zeros if times is None else times))


def rounded_windows():
    """Rounded as a logger would, so that there are flat tops."""
    return (8 + np.random.RandomState(0).normal(size=(30, 40, 2)).cumsum(axis=1) / 3).round(1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("blocks", [[FIR], [KALMAN], [MODES], [IMPUTATION, WINDOW]])
def test_one_origin_gives_what_a_batch_gives_through_any_gaps(blocks):
    windows, times = rounded_windows(), 3600.0 * np.arange(30)
    windows[10:][np.random.RandomState(1).rand(20, 40, 2) < 0.2] = NAN
    windows[0], windows[1, :-1], windows[2, :, 1], windows[3] = NAN, NAN, NAN, 0
    windows[10:, -1] = 7
    batch = raw(blocks, windows, times)
    alone = [raw(blocks, windows[n : n + 1], times[n : n + 1])[0] for n in range(30)]
    np.testing.assert_allclose(alone, batch, atol=1e-9)
    assert np.isfinite(batch[[1, *range(3, 30)]]).all()
    assert np.isnan(batch[0]).all() != (IMPUTATION in blocks)


@pytest.mark.filterwarnings("error")
def test_blocks_that_drop_the_axis_of_a_lone_origin_give_what_a_batch_gives():
    spec, random, count = spec_for(600), np.random.RandomState(0), 8
    spec["blocks"] += [{"kind": "memory", "seconds": [3600]}, {"kind": "heading", "lags": [1, 3]}]
    features = Features(spec)
    windows = 10 * random.rand(count, features.length, len(features.signals.names))
    windows[:, :-1][random.rand(*windows[:, :-1].shape) < 0.2] = NAN
    windows[0], windows[1, :-1], windows[2, :, 1:], windows[3] = NAN, NAN, NAN, 0
    anchor, times = np.nan_to_num(windows[:, -1, 0]), 1.7e9 + 15000 * np.arange(count)
    memory = random.rand(count, len(SiteMemory().summary()))
    recent = Recent(windows, anchor, np.zeros(count), times, memory)
    batch = features.raw(recent)
    for origin, expected in enumerate(batch):
        alone = features.raw(Recent(*(part[origin : origin + 1] for part in recent)))
        np.testing.assert_allclose(alone, [expected], atol=1e-9)
    assert np.isfinite(batch[4:]).mean() > 0.9


def test_a_gap_holds_the_reading_before_it():
    rows = np.array([[NAN, 2, NAN, NAN, 5, NAN], [NAN] * 6])
    np.testing.assert_array_equal(held(rows), [[2, 2, 2, 2, 5, 5], [NAN] * 6])


def test_imputation_fills_only_gaps_and_only_for_later_blocks():
    windows = np.array([[[9, 1], [9, 2], [NAN, 3], [NAN, 4], [6, NAN]]])
    before, after = raw([WINDOW, IMPUTATION, WINDOW], windows, np.array([3600.0])).reshape(2, 4, 2)
    np.testing.assert_array_equal(before, windows[0, 1:])
    np.testing.assert_array_equal(after, [[9, 2], [16, 3], [11.5, 4], [6, 52.5]])


def test_filters_answer_an_impulse_with_their_taps_and_pass_a_steady_wind():
    impulses = np.eye(4)[::-1, :, None].repeat(2, axis=2)
    expected = [[0.25, 0.5, 0.25, 0], [0.125, 0.375, 0.375, 0.125]]
    np.testing.assert_allclose(raw([FIR], impulses).T, expected)
    np.testing.assert_allclose(raw([FIR, KALMAN], np.full((1, 40, 2), 7.0)), [[7, 7, 7]])


def test_the_groups_add_up_to_the_wind():
    windows = rounded_windows()
    sums = raw([MODES], windows).reshape(30, 3, 3)
    np.testing.assert_allclose(sums[:, :, 0] + sums[:, :, 2], windows[:, -3:, 0])


def test_two_tones_come_apart():
    steps = np.arange(150)
    fast, slow = np.sin(steps * np.pi / 4), 2 * np.sin(steps * np.pi / 25)
    components = decompose((5 + fast + slow)[None], modes=1, sifts=3)[0]
    np.testing.assert_allclose(
        components[:, 12:-12], np.array([fast, 5 + slow])[:, 12:-12], atol=0.15
    )


def test_a_staircase_has_no_modes_but_a_square_wave_is_one():
    stairs, square = np.arange(24) // 3, np.arange(24) // 3 % 2
    components = decompose(np.array([stairs, -stairs, square], dtype=float), modes=2, sifts=3)
    assert not components[:2, :2].any()
    np.testing.assert_allclose(components[2, 0], square - 0.5)


def test_blocks_that_are_read_as_one_give_what_each_stands_for():
    windows = rounded_windows()
    windows[np.random.RandomState(2).rand(*windows.shape) < 0.1] = NAN
    changes = {"kind": "changes", "signals": ["temperature"], "lags": [0, 1, 6]}
    nothing = {**changes, "signals": []}
    warmth = windows[:, :, 1]
    expected = [windows[:, -4:].reshape(30, 8), warmth[:, [-1, -2]] - warmth[:, [-2, -7]]]
    np.testing.assert_array_equal(raw([WINDOW, nothing, changes], windows), np.hstack(expected))


def test_a_span_is_the_mean_of_what_is_present_for_one_origin_as_for_many():
    windows = rounded_windows()[:3]
    windows[1, -5], windows[2, -2:] = NAN, NAN
    block = {"kind": "means", "signals": ["temperature"], "spans": [[0, 1], [2, 5]]}
    warmth = windows[:, :, 1]
    expected = np.array([warmth[:, -2:].mean(axis=1), np.nanmean(warmth[:, -6:-2], axis=1)]).T
    np.testing.assert_allclose(raw([block], windows), expected)
    np.testing.assert_allclose([raw([block], window[None])[0] for window in windows], expected)
