"""A run: one forecast of a weather model for the site."""

import math
from typing import Iterable, List, Mapping, NamedTuple, Optional, Tuple

from windcast.channels import PRESSURE, TEMPERATURE, WIND_DIRECTION, WIND_GUST, WIND_SPEED
from windcast.common.times import DAY_SECONDS
from windcast.forecast.quality import LIMITS
from windcast.forecast.steps import Step

CHANNELS = (WIND_SPEED, WIND_DIRECTION, WIND_GUST, TEMPERATURE, PRESSURE)
PAST_SECONDS, AHEAD_SECONDS = DAY_SECONDS, 7 * DAY_SECONDS
"""Rows further than this from a run's issue are of no use."""
MAX_ROWS = 1200
"""Eight days of ten-minute rows."""


class Run(NamedTuple):
    issued: int
    """In Unix seconds, as is `received`. The run's age counts from here."""
    received: int
    """When it came, which is never before `issued`. No earlier origin may use it."""
    rows: List[Step]
    """In rising order of time, in canonical units. Each has a wind speed."""


def checked_run(
    issued: float,
    rows: Iterable[Tuple[float, Mapping[str, Optional[float]]]],
    received: Optional[float] = None,
) -> Run:
    """From times and values in any order. A value that cannot be right is missing, and a row
    with no speed is left out, so the run may have no rows. Of two rows for one time, the last
    holds."""
    kept = {}
    for time, values in rows:
        good = {}
        for name in CHANNELS:
            value = values.get(name)
            if value is not None and LIMITS[name].low <= value <= LIMITS[name].high:
                good[name] = float(value)
        if WIND_SPEED in good and -PAST_SECONDS <= time - issued <= AHEAD_SECONDS:
            kept[round(time)] = good
    # Rounded up, since a run that comes within the second after an origin has come too late.
    came = math.ceil(issued if received is None else max(issued, received))
    return Run(math.ceil(issued), came, [Step(*row) for row in sorted(kept.items())[:MAX_ROWS]])
