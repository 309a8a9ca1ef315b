"""Copies of a series with the faults of the field, to teach models that missing is normal."""

import numpy as np

from windcast.channels import WIND_DIRECTION, WIND_GUST, WIND_SPEED, quantity_of, split_channel
from windcast.common.units import speed_of
from windcast.forecast.features import MAX_WINDOW
from windcast_trainer.series import Series

STRETCH = 96
"""Steps that share one fault."""


def without_neighbours(series: Series) -> np.ndarray:
    """[steps, channels]: the series' values, with NaN in every neighbour's channels."""
    return np.where(["." in channel for channel in series.channels], np.nan, series.values)


def with_faults(series: Series, seed: int) -> np.ndarray:
    """A stretch's fault depends on the seed and its place alone, not on the series' length."""
    rng = np.random.default_rng(seed)
    values = series.values.copy()
    stations = np.array([split_channel(channel)[0] for channel in series.channels])
    quantities = np.array([quantity_of(channel) for channel in series.channels])
    speed = np.array(series.channels) == WIND_SPEED
    vane = (stations == "") & np.isin(quantities, [WIND_SPEED, WIND_GUST, WIND_DIRECTION])
    for first in range(0, len(values), STRETCH):
        lost = np.zeros((STRETCH, len(speed)), dtype=bool)
        match rng.integers(8):
            case 0:  # Only the anemometer is left, and it gives no gusts.
                lost[:] = ~speed
            case 1:  # A site with an anemometer and a vane.
                lost[:] = ~vane
            case 2:  # Some sensors are dead, or some feeds.
                lost[:] = (rng.random(len(speed)) < 0.3) & ~speed
            case 3:
                lost[:] = ((stations == rng.choice(stations)) & (stations != "")) | (
                    (quantities == rng.choice(quantities)) & (stations == "") & ~speed
                )
            case 4:  # A poor link.
                lost[:] = rng.random(lost.shape) < rng.uniform(0.05, 0.3)
            case 5:  # The anemometer ices over, again and again.
                lost[:, speed] = _outages(rng)[:, None]
            case 6:
                lost[:] = _outages(rng)[:, None]
            case 7:  # A long power cut, or a new device.
                lost[:] = _outages(rng)[:, None] & (rng.random() < 0.5)
                values[max(first - rng.integers(MAX_WINDOW // 2), 0) : first] = np.nan
        stretch = values[first : first + STRETCH]
        stretch[lost[: len(stretch)]] = np.nan
    for column, channel in enumerate(series.channels):
        if quantities[column] == WIND_GUST and speed_of(channel) in series.channels:
            # A gust comes from the same cups as its mean, and fails with it.
            values[np.isnan(values[:, series.channels.index(speed_of(channel))]), column] = np.nan
    return values


def _outages(rng: np.random.Generator) -> np.ndarray:
    lost = np.zeros(STRETCH, dtype=bool)
    for start in rng.integers(STRETCH, size=6):
        lost[start : start + round(2 ** rng.uniform(0, 4.5))] = True
    return lost
