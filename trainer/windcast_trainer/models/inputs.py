"""Choices of input features that families share. The blocks are in windcast.forecast.blocks."""

from collections.abc import Sequence

from windcast.channels import PRESSURE, quantity_of
from windcast.common.times import DAY_SECONDS
from windcast.forecast.features import MAX_WINDOW
from windcast.forecast.signals import WIND_U, WIND_V, Signals
from windcast_trainer.examples import Site, Spec

GRADIENTS = [PRESSURE]
"""The quantities that are taken at a neighbour as differences from the site's."""
YEAR_DAYS = 450
"""With less, the time of year would only say which weather system was passing."""
DAY_DAYS = 7
SOFT_LIMIT = 4.0
"""Changes have heavy tails. Bending them in keeps a few outliers from ruling the fit."""
_SHORT_SPANS = [[1, 1], [2, 2], [3, 3], [4, 6], [7, 12]]
_LONG_SPANS = [[13, 17], [18, 19], [20, 21], [22, 24], [25, 41], [42, 47], [48, 143]]


def spec(channels: Sequence[str], blocks: list[Spec], relative: Sequence[str] = GRADIENTS) -> Spec:
    return {"channels": list(channels), "relative": list(relative), "blocks": blocks}


def context(site: Site, long: bool = False) -> list[Spec]:
    """What every model is told first: the wind lately, how stale that is, and the time.

    The correction that is learned on the device reads these too.
    """
    day = [1, 2, 3, 4] if long else [1, 2]
    return [
        {"kind": "anchor"},
        {"kind": "wind_means", "spans": _SHORT_SPANS + (_LONG_SPANS if long else [[18, 24]])},
        {"kind": "roughness", "spans": [[0, 2], [0, 11], [0, 47]] if long else [[0, 11]]},
        {"kind": "staleness", "lags": [0, 1, 3, 12, 24] if long else [12]},
        {
            "kind": "clock",
            "day": day if site.train_days >= DAY_DAYS else [],
            "year": [1] if site.train_days >= YEAR_DAYS else [],
        },
    ]


def tabular(site: Site, detail: int = 2) -> Spec:
    """Every signal now, and how it has been changing. `detail` runs from 0, the fewest, to 2."""
    names = Signals(site.series.channels, GRADIENTS).names[1:]
    own = [name for name in names if "." not in name]
    others = [name for name in names if "." in name]
    own_lags = [0, 1, 2, 3, 6, 12] if detail else [0, 1, 3]
    other_lags = [[0], [0, 1], [0, 1, 3, 6]][detail]
    # One flag for each of the site's sensors, and one for each neighbour's wind.
    flags = [name for name in own if name != WIND_V]
    flags += [name for name in others if quantity_of(name) == WIND_U]
    blocks = [
        *context(site, long=detail > 0),
        *(_local_effects(site) if detail > 1 and site.train_days >= YEAR_DAYS else []),
        {"kind": "absence", "signals": flags},
        {"kind": "window", "signals": own + others, "length": 1},
        {"kind": "changes", "signals": own, "lags": own_lags},
        {"kind": "changes", "signals": others, "lags": other_lags},
    ]
    # A gradient is a small difference of rounded readings, so its means say more than it does.
    gradients = [name for name in others if quantity_of(name) in GRADIENTS]
    if gradients and detail:
        blocks.append({"kind": "means", "signals": gradients, "spans": [[0, 2], [0, 7]]})
    return {**spec(site.series.channels, blocks), "soft_limit": SOFT_LIMIT}


def _local_effects(site: Site) -> list[Spec]:
    """Of the sun and the terrain. They are slight, and take more than a year to tell from noise."""
    blocks: list[Spec] = [{"kind": "seasons"}]
    if WIND_U in Signals(site.series.channels, GRADIENTS).names:
        blocks.append({"kind": "heading", "lags": [1, 3, 6]})
    period, rest = divmod(DAY_SECONDS, site.series.step_seconds)
    days = (MAX_WINDOW - 1) // period
    if not rest and period >= 12 and days >= 3:
        blocks.append({"kind": "echo", "period": period, "days": days, "leads": [2, 4, 6]})
    return blocks
