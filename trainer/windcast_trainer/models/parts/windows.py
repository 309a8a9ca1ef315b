"""Inputs made of the signals that go best with the wind to come, for the papers' families."""

from collections.abc import Sequence

import numpy as np

from windcast.channels import WIND_DIRECTION, WIND_SPEED, quantity_of
from windcast.forecast.signals import WIND_U, WIND_V, Signals
from windcast_trainer.examples import Site, Spec
from windcast_trainer.models import inputs
from windcast_trainer.models.parts.site_cache import per_site

MAX_SIGNALS = 32


def sequence(site: Site, length: int, count: int) -> Spec:
    """The context, and then `steps`."""
    return _spec(site, ranked_signals(site)[:count], steps(site, length, count))


def steps(site: Site, length: int, count: int) -> list[Spec]:
    """Two blocks: `length` steps of `count` signals, then their changes in those steps.

    The changes add little information, but a network would need long to find them in the levels.
    """
    chosen = ranked_signals(site)[:count]
    return [
        {"kind": "window", "signals": chosen, "length": length},
        {"kind": "changes", "signals": chosen, "lags": list(range(length, -1, -1))},
    ]


def ending_in(site: Site, count: int, last: Spec) -> Spec:
    """The context, the level and trend of `count` signals, and a block of the family's own."""
    chosen = ranked_signals(site)[:count]
    blocks: list[Spec] = [
        {"kind": "window", "signals": chosen[1:], "length": 1},
        {"kind": "changes", "signals": chosen, "lags": [0, 1, 3]},
        last,
    ]
    return _spec(site, chosen, blocks)


def speeds(length: int) -> Spec:
    return {"kind": "window", "signals": [WIND_SPEED], "length": length}


def signal_count(site: Site) -> int:
    return min(len(ranked_signals(site)), MAX_SIGNALS)


@per_site
def ranked_signals(site: Site) -> list[str]:
    """By the size of their Pearson correlation with the speed one horizon later, in training.

    The site's own speed is always first.
    """
    signals = Signals(site.series.channels, inputs.GRADIENTS)
    rows = site.train_rows[:: max(len(site.train_rows) // 4000, 1)]
    values = np.ma.masked_invalid(signals.compute(site.series.values[rows]))
    later = np.ma.masked_invalid(site.series.speed[rows + site.horizon])[:, None]
    covariance = ((values - values.mean(axis=0)) * (later - later.mean())).mean(axis=0)
    strength = np.abs(covariance / (values.std(axis=0) * later.std())).filled(0)
    ranked = [signals.names[index] for index in np.argsort(-strength, kind="stable")]
    return [WIND_SPEED, *(name for name in ranked if name != WIND_SPEED)]


def _spec(site: Site, chosen: list[str], blocks: list[Spec]) -> Spec:
    # One signal of each neighbour says whether that neighbour is silent.
    flags = {name.partition(".")[0]: name for name in reversed(chosen) if "." in name}
    absence = {"kind": "absence", "signals": sorted(flags.values())}
    blocks = [*inputs.context(site), absence, *blocks]
    return inputs.spec(_channels_for(site, chosen), blocks)


def _channels_for(site: Site, signals: Sequence[str]) -> list[str]:
    """Only those that the signals are made of, so that a device needs no others."""
    needed = {WIND_SPEED, WIND_DIRECTION, *signals}
    for name in signals:
        station, quantity = name[: -len(quantity_of(name))], quantity_of(name)
        if quantity in (WIND_U, WIND_V):
            needed |= {station + WIND_SPEED, station + WIND_DIRECTION}
        elif quantity in inputs.GRADIENTS:
            needed.add(quantity)
    return [channel for channel in site.series.channels if channel in needed]
