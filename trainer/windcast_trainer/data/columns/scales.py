"""Units that the size of a column's values gives away."""

import numpy as np

from windcast.channels import PRESSURE, TEMPERATURE, WIND_SPEED
from windcast.forecast.quality import LIMITS
from windcast_trainer.data.cells.meanings import to_unit
from windcast_trainer.data.columns.written import Written

# A unit is told from the size of the values only where no other would give real weather.
_TYPICAL_MEDIANS = {
    PRESSURE: {
        "hPa": (500, 1100),
        "Pa": (50_000, 110_000),
        "kPa": (50, 110),
        "inHg": (15, 33),
        "0.1 hPa": (5000, 11_000),
    },
    TEMPERATURE: {"K": (220, 330), "F": (50, 120)},
}
HIGHEST_MEAN_SPEED = 15.0
"""m/s. Few places on Earth are windier over a week, so a higher mean suggests another unit."""
_ENOUGH_DIRECTIONS = 12
_NO_DIRECTION = (99, 255, 990, 999, 9999)


def unit_by_size(written: Written, beside_inches: bool) -> str | None:
    """Of a pressure or a temperature. `beside_inches` says that the pressure is in inHg."""
    median = written.median
    for unit, (low, high) in _TYPICAL_MEDIANS.get(written.quantity, {}).items():
        if low <= median <= high:
            return unit
    return "F" if written.quantity == TEMPERATURE and beside_inches and median > 35 else None


def direction_scale(written: Written) -> str | None:
    """The unit of directions that stay too small for degrees. Real wind soon leaves the north."""
    angles = written.numbers[(written.numbers > -7) & ~np.isin(written.numbers, _NO_DIRECTION)]
    if len(angles) < _ENOUGH_DIRECTIONS or angles.max() > 36 or len(np.unique(angles)) < 2:
        return None
    if (angles % 1).any():
        return "rad" if angles.max() < 6.3 else None
    return "8ths" if angles.max() <= 8 else "16ths" if angles.max() <= 16 else "10sdeg"


def is_tenths(unit: str) -> bool:
    return unit.startswith("0.1")


def has_left_tenths(written: Written, whole: str) -> bool:
    """Whether a column that should be in tenths of `whole` was converted: tenths have no decimals.

    A mean of tenths has them too, but is too large for the whole unit.
    """
    factor, offset = to_unit(written.quantity, whole)
    real = written.real * factor + offset
    if not len(real):
        return False
    if written.quantity == PRESSURE:
        return bool(np.median(real) <= LIMITS[PRESSURE].high)
    highest = HIGHEST_MEAN_SPEED if written.quantity == WIND_SPEED else 35
    return bool((written.real % 1).any() and np.median(real) <= highest)
