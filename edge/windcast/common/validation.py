"""Checks for numbers that come back from a bundle or from saved state."""

import base64
import math
from typing import Any, Iterable, List, Sequence, Tuple

import numpy as np

from windcast.errors import BundleError

MALFORMED = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)
"""What reading JSON of the wrong shape can raise."""


def require_known(table: Iterable[str], keys: Iterable[str], name: str) -> None:
    """A key that this release would pass over may change what the others mean."""
    unknown = sorted(set(table) - set(keys))
    if unknown:
        raise BundleError(
            f"the bundle has the key {unknown[0][:40]!r} in its {name}, and this release does "
            "not know it; upgrade windcast"
        )


def number(value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    if not (math.isfinite(value) and low <= value <= high):
        raise ValueError(f"{value!r} is out of range")
    return float(value)


def numbers(values: Sequence[Any], count: int, low: float = -math.inf) -> List[float]:
    if len(values) != count:
        raise ValueError(f"a list holds {len(values)} numbers in place of {count}")
    return [number(value, low) for value in values]


def array(values: Any, shape: Tuple[int, ...]) -> np.ndarray:
    result = np.array(values, dtype=float)
    if result.shape != shape or not np.isfinite(result).all():
        raise ValueError(f"a table is not {shape} finite numbers")
    return result


def pack(table: np.ndarray) -> str:
    """A float32 table as Base64, which is exact and a quarter as long as JSON's numbers."""
    return base64.b64encode(table.astype("<f4").tobytes()).decode()


def unpack(text: str, shape: Tuple[int, ...]) -> np.ndarray:
    values = np.frombuffer(base64.b64decode(text, validate=True), "<f4").reshape(shape)
    return array(values, shape).astype(np.float32)
