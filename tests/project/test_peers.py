"""What the peers are given: all that an origin knew, and nothing more."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

from scripts.bench.peers.common import LEVELS, Data, calibrated, sampled
from scripts.bench.peers.tuned_lightgbm import features
from scripts.bench.peers.weather_model import Runs, WeatherModel
from scripts.bench.peers.zero_shot import Chronos2, at_levels

ROWS, ORIGIN = 1500, 1420
TIMES = pd.date_range("2020-01-01", periods=ROWS + 12, freq="h", tz="UTC")


def write(folder, future=1):
    """A site, and runs that say twice its wind. What ORIGIN could not know is times `future`."""
    folder.mkdir()
    speed = np.random.default_rng(0).uniform(1, 9, len(TIMES))
    known = np.where(np.arange(len(TIMES)) > ORIGIN, future, 1)
    site = {"time": TIMES, "wind_speed": speed * known, "wind_direction": 20 * speed * known}
    pd.DataFrame(site)[:ROWS].to_csv(folder / "site.csv", index=False)
    rows = [
        (TIMES[first], TIMES[row], 2 * speed[row] * known[first], 10 * known[first])
        for first in range(0, ROWS, 3)
        for row in range(first, first + 12)
    ]
    runs = pd.DataFrame(rows, columns=["issued", "time", "wind_speed", "wind_direction"])
    runs.to_csv(folder / "runs.csv", index=False)
    return Data(folder / "site.csv"), folder / "runs.csv"


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    folder = tmp_path_factory.mktemp("peers")
    return write(folder / "real"), write(folder / "changed", future=1.5)


def lightgbm_inputs(data, runs, row):
    return features(data, Runs(data, runs)).to_numpy()[row]


def chronos_context(data, runs, row):
    return Chronos2(data, None, Chronos2.CONTEXTS[-1])._contexts([row])[0]


def weather_model(data, runs, row):
    return WeatherModel(data, None, runs).forecast([row]).quantiles


def calibration(data, runs, row):
    even = np.ones(ROWS)
    return [calibrated(data, step, 5 * even, even, even)[row] for step in range(6)]


@pytest.mark.parametrize("given", [lightgbm_inputs, chronos_context, weather_model, calibration])
def test_a_peer_sees_its_origin_and_nothing_later(given, twins):
    assert np.array_equal(*(given(*twin, ORIGIN) for twin in twins), equal_nan=True)
    assert not np.array_equal(*(given(*twin, ORIGIN + 1) for twin in twins), equal_nan=True)


def test_the_weather_model_loses_its_bias(twins):
    data, runs = twins[0]
    rows = data.origins(data.test_start, ROWS)
    assert data.rmse(rows, WeatherModel(data, None, runs).forecast(rows).speed) < 1e-6


def test_deciles_of_a_normal_distribution_give_its_other_quantiles():
    normal, deciles = NormalDist(8, 2), [n / 10 for n in range(1, 10)]
    given, wanted = (np.array([*map(normal.inv_cdf, levels)]) for levels in (deciles, LEVELS))
    assert at_levels(given, deciles) == pytest.approx(wanted)


def test_a_sample_of_origins_favours_no_hour():
    rows = sampled(np.arange(24 * 200), 200)
    assert len(set(rows // 24)) == 200
    assert len(set(rows % 24)) == 24
