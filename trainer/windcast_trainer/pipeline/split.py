"""From a series as it was read to the parts that train, validate and test a model."""

import logging
import math
from dataclasses import dataclass

import numpy as np

from windcast.channels import POWER, WIND_GUST, WIND_SPEED, quantity_of
from windcast.common.quantities import format_duration
from windcast.errors import DataError
from windcast_trainer.examples import Site
from windcast_trainer.pipeline.quality import clean
from windcast_trainer.series import MIN_STEPS, Series
from windcast_trainer.settings import Settings

log = logging.getLogger(__name__)

TRAIN_SHARE, TEST_SHARE = 0.8, 0.1
MIN_PRESENCE = 0.1
"""A channel that is there for less of the training part is left out."""
MAX_CHANNELS = 100


class TooLittleDataError(DataError):
    """No model of the site's own can be trained, though the starter could serve."""


@dataclass(frozen=True, eq=False)
class Split:
    raw: Series
    """All rows and channels as they were read, which is how a device would get them."""
    observed: Series
    """The same after quality control, which looks ahead: to learn from, and never to test on."""
    site: Site
    """The training and validation parts, in the model's channels."""
    whole: Site
    """All rows, as one training part."""

    @property
    def test_start(self) -> int:
        return len(self.site.series)


def split(series: Series, settings: Settings) -> Split:
    """In order of time, by the steps that have a wind speed, so that no part is all gap."""
    seen = np.flatnonzero(~np.isnan(series.speed))
    gaps = np.diff(seen)
    if len(gaps) > 10 and np.mean(gaps == 1) < 0.1:
        usual = format_duration(int(np.bincount(gaps).argmax()) * series.step_seconds)
        raise TooLittleDataError(
            f"the wind speeds are {usual} apart, so most steps of "
            f"{format_duration(series.step_seconds)} are empty, and a model learns from steps that "
            f"follow one another; give --step {usual.replace(' ', '')}, or finer data"
        )
    # A finite quantile at this coverage needs so many errors, for every step ahead.
    errors_needed = math.ceil(2 / (1 - settings.coverage) - 1e-9) - 1
    needed = max(MIN_STEPS, round((errors_needed + settings.horizon + 2) / TEST_SHARE))
    if len(seen) < needed:
        raise TooLittleDataError(
            f"too little data: {len(seen)} steps of {format_duration(series.step_seconds)} have a "
            f"wind speed, and training needs {needed}; give more (a year is good)"
        )
    train_end, test_start = (int(seen[int(len(seen) * n)]) for n in (TRAIN_SHARE, 1 - TEST_SHARE))
    observed, rejected = clean(series, [train_end, test_start])
    for cause, count in sorted(rejected.items()):
        log.info("quality control left out: %s, %d steps", cause, count)
    inputs = observed.select(_channels(observed.rows(0, train_end), settings))
    site = Site(inputs.rows(0, test_start), settings.horizon, settings.coverage, train_end)
    for part, rows, fewest in [
        ("training", site.train_rows, MIN_STEPS // 2),
        ("validation", site.validation_rows, errors_needed),
    ]:
        ahead = inputs.speed[rows[:, None] + 1 + np.arange(settings.horizon)]
        if (usable := np.isfinite(ahead).sum(axis=0).min()) < fewest:
            raise TooLittleDataError(
                f"too little data: after gaps and quality control ({rejected or 'no faults'}) the "
                f"{part} part has {usable} usable steps, and needs {fewest}; give more, or a "
                "--step that suits the readings"
            )
    whole = Site(inputs, settings.horizon, settings.coverage, len(inputs))
    return Split(series, observed, site, whole)


def _channels(training: Series, settings: Settings) -> list[str]:
    wanted = settings.channels
    if unknown := [name for name in wanted or () if name not in training.channels]:
        raise DataError(
            f"the data has no channel {unknown[0]!r}; --channels takes: "
            + ", ".join(training.channels)
        )
    # Power follows the turbine's own decisions, and few devices are wired to it.
    offered = wanted or [name for name in training.channels if not name.endswith(POWER)]
    gusts = [name for name in offered if quantity_of(name) == WIND_GUST]
    if gusts and settings.format == 1:
        log.warning("left out, since a bundle of format 1 reads no gusts: %s", ", ".join(gusts))
        offered = [name for name in offered if name not in gusts]
    chosen = [WIND_SPEED]
    for name in training.channels:
        if name in offered and name != WIND_SPEED:
            if np.isfinite(training.column(name)).mean() >= MIN_PRESENCE * _presence(training):
                chosen.append(name)
            else:
                log.warning("%s is left out: it is all but absent from the training part", name)
    if len(chosen) > MAX_CHANNELS:
        raise DataError(
            f"{len(chosen)} channels are more than a model takes ({MAX_CHANNELS}); "
            "choose some with --channels"
        )
    return chosen


def _presence(series: Series) -> float:
    return max(float(np.isfinite(series.speed).mean()), 1e-9)
