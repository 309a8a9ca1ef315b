"""The device's filters and decomposition, as the trainer sets them up, against libraries."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from tests.trainer.sites import windy_series
from windcast.forecast.blocks.emd import decompose
from windcast.forecast.features import Features
from windcast_trainer.examples import Site
from windcast_trainer.examples.timeline import Timeline, columns_of_kind
from windcast_trainer.models import inputs
from windcast_trainer.models.parts.input_options import with_options

SERIES = windy_series(500).select(["wind_speed", "temperature"])
STAGES = [signal.firwin(31, 0.25), signal.firwin(41, 0.125), signal.firwin(51, 0.0625)]


def computed(options, kind, series=SERIES):
    """One kind of feature at every step, and the first option's spec."""
    blocks = [
        {"kind": "window", "signals": ["wind_speed", "temperature"], "length": 1},
        {"kind": "absence", "signals": ["temperature"]},
    ]
    spec = with_options(inputs.spec(series.channels, blocks), Site(series, 6, 0.9, 400), options)
    features = Features(spec)
    timeline = Timeline(features.signals, series.values, series.times)
    raw = timeline.raw_features(features, np.arange(len(series)))
    return raw[:, columns_of_kind(features, kind)], next(
        b for b in spec["blocks"] if b["kind"] == kind
    )


def filtered():
    outputs = [SERIES.speed]
    for taps in STAGES:
        outputs.append(signal.lfilter(taps, 1, outputs[-1]))
    return np.column_stack(outputs[1:])


def test_the_fir_cascade_is_scipys():
    outputs = computed(["fir"], "fir")[0] + SERIES.speed[:, None]
    np.testing.assert_allclose(outputs[120:], filtered()[120:], atol=1e-4)


@pytest.mark.parametrize("options", [["kalman"], ["fir", "kalman"]])
def test_the_kalman_filter_is_statsmodels(options):
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    outputs, spec = computed(options, "kalman")
    observed = pd.Series(filtered()[:, -1] if "fir" in options else SERIES.speed)
    variances = observed.rolling(5).var(ddof=0)
    trained = variances[124 if "fir" in options else 4 : 400]
    assert spec["drift"] == pytest.approx(0.05 * trained.median(), rel=0.01)
    assert spec["noise"][1] == pytest.approx(trained.quantile(0.95), rel=0.01)
    noises = variances.clip(*spec["noise"]).to_numpy()
    for origin in (200, 333, 499):
        first, later = origin - 23, slice(origin - 22, origin + 1)
        reference = KalmanFilter(1, 1, design=[[1]], transition=[[1]], selection=[[1]])
        reference.bind(observed.to_numpy()[later].copy())
        reference["state_cov"], reference["obs_cov"] = [[spec["drift"]]], noises[None, None, later]
        reference.initialize_known([observed[first]], [[noises[first] + spec["drift"]]])
        level = reference.filter().filtered_state[0, -1]
        assert outputs[origin, 0] + SERIES.speed[origin] == pytest.approx(level, abs=1e-4)


def test_imputation_is_pandas_hourly_means_blended_into_the_gaps_alone():
    series = replace(SERIES, values=SERIES.values.copy())
    series.values[100:130], series.values[450:460, 1] = np.nan, np.nan
    frame = pd.DataFrame(series.values)
    hours = pd.to_datetime(series.times, unit="s").hour
    usual = frame[:400].groupby(hours[:400]).mean().loc[hours].reset_index(drop=True)
    expected = frame.fillna(frame.fillna(usual).rolling(4).mean())
    np.testing.assert_allclose(computed(["impute"], "window", series)[0], expected, atol=0.006)
    flags = computed(["impute"], "absence", series)[0]
    np.testing.assert_array_equal(flags[:, 0], frame[1].isna())


def test_away_from_the_ends_the_modes_are_pyemds():
    pyemd = pytest.importorskip("PyEMD")
    speeds = windy_series(900).speed + np.random.default_rng(0).normal(0, 1e-3, 900)
    expected = pyemd.EMD(spline_kind="pchip", FIXE=3).emd(speeds, max_imf=3)
    found = decompose(speeds[None], modes=3, sifts=3)[0]
    np.testing.assert_allclose(found[:, 250:-250], expected[:, 250:-250], atol=1e-6)
