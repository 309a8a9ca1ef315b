"""The device's own memory of its site, run over a series."""

import hashlib
import threading
from collections.abc import Iterable

import numpy as np

from windcast.channels import WIND_DIRECTION, WIND_SPEED
from windcast.forecast.memory import SiteMemory
from windcast_trainer.series import Series

KEPT = 2
"""Every trial asks for the same two: a site's series, and its copy with faults."""

_kept: dict[bytes, np.ndarray] = {}
_lock = threading.Lock()


def remembered(series: Series) -> np.ndarray:
    """float32 [steps, figures], in m/s: `SiteMemory.summary` after each step, on a device that
    began with the first. Do not write to it."""
    wind = _wind(series)
    digest = hashlib.sha256(repr((wind.start, wind.step_seconds, wind.channels)).encode())
    digest.update(np.ascontiguousarray(wind.values).data)
    key = digest.digest()
    with _lock:
        _kept[key] = _kept.pop(key) if key in _kept else summaries_at(wind, range(len(wind)))
        if len(_kept) > KEPT:
            del _kept[next(iter(_kept))]
        return _kept[key]


def summaries_at(series: Series, rows: Iterable[int]) -> np.ndarray:
    """As `remembered`, but filled only at the `rows`, and not kept."""
    memory, wanted = SiteMemory(), set(rows)
    summaries = np.zeros((len(series), len(memory.summary())), np.float32)
    for row, step in enumerate(_wind(series).rows(0, max(wanted, default=0) + 1).steps()):
        memory.learn(step, series.step_seconds)
        if row in wanted:
            summaries[row] = memory.summary()
    summaries.flags.writeable = False
    return summaries


def _wind(series: Series) -> Series:
    return series.select([name for name in (WIND_SPEED, WIND_DIRECTION) if name in series.channels])
