"""Small series with something to learn in them."""

import numpy as np

from tests.support.bundles import csv_text
from windcast_trainer.series import Series

START = 1_600_000_200 // 3600 * 3600 + 1800
CHANNELS = ("wind_speed", "wind_direction", "temperature", "west.wind_speed")


def windy_series(count=700, seed=0):
    """Hourly on the half hour. The west neighbour has the site's wind three steps early."""
    rng = np.random.default_rng(seed)
    gusts = np.zeros(count + 3)
    for row in range(1, len(gusts)):
        gusts[row] = 0.85 * gusts[row - 1] + rng.normal()
    speed = np.abs(7 + gusts)
    direction = (200 + np.cumsum(rng.normal(0, 6, count))) % 360
    temperature = 10 + 4 * np.sin(np.arange(count) * np.pi / 12) + rng.normal(0, 0.3, count)
    values = np.column_stack([speed[:-3], direction, temperature, speed[3:]]).round(2)
    return Series(START, 3600, CHANNELS, values)


def gusty_series(count=700):
    """The same, with the site's gusts."""
    series = windy_series(count)
    gusts = (series.speed * np.random.default_rng(1).uniform(1.2, 1.6, count)).round(2)
    channels = (CHANNELS[0], "wind_gust", *CHANNELS[1:])
    return Series(START, 3600, channels, np.insert(series.values, 1, gusts, axis=1))


def write_csv(series, path):
    path.write_text(csv_text(series.steps(), series.channels))
    return str(path)
