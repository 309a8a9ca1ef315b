"""The nine objectives of Aslam et al. (2025), each made to rise with both error and size."""

import math
from collections.abc import Callable

EPSILON = 0.1
"""The weight of size."""
FOCUS = 2.0
"""Both exponents of `fli`."""
ALL = "all"

Objective = Callable[[float, int], float]
"""Of the MAPE in per cent, and the size in bytes."""


def _log(size: int) -> float:
    """Positive for any size, as the paper's logarithm of megabytes is not."""
    return math.log1p(size / 1e3)


NINE: dict[str, Objective] = {
    "lwc": lambda mape, size: (1 - EPSILON) * mape + EPSILON * _log(size),
    "is": lambda mape, size: mape * (1 + EPSILON * _log(size)),
    "lc": lambda mape, size: math.log1p(mape) + EPSILON * math.log1p(_log(size)),
    "cll": lambda mape, size: math.log1p(mape) + EPSILON * size / 1e6,
    "hm": lambda mape, size: 2 * mape / (mape + 1 / _log(size)),
    "qp": lambda mape, size: mape + EPSILON * _log(size) ** 2,
    "es": lambda mape, size: mape * (size / 1e3) ** EPSILON,
    "pi": lambda mape, size: mape * (1 - EPSILON) * _log(size),
    "fli": lambda mape, size: (1 - EPSILON) * mape**FOCUS + EPSILON * _log(size) ** FOCUS,
}


def _geometric_mean(mape: float, size: int) -> float:
    return math.prod(objective(mape, size) for objective in NINE.values()) ** (1 / len(NINE))


OBJECTIVES: dict[str, Objective] = {**NINE, ALL: _geometric_mean}
