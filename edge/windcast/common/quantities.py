"""Sizes and durations as people type them: 256kB, 120s, 10min."""

import math
import re
from typing import Dict

from windcast.errors import WindcastError

_BYTES: Dict[str, float] = {
    "": 1,
    "b": 1,
    "k": 1e3,
    "kb": 1e3,
    "mb": 1e6,
    "gb": 1e9,
    "kib": 2**10,
    "mib": 2**20,
}
_SECONDS: Dict[str, float] = {
    "": 1,
    "us": 1e-6,
    "ms": 1e-3,
    "s": 1,
    "m": 60,
    "min": 60,
    "h": 3600,
    "d": 86400,
}


def parse_size(text: str) -> int:
    return round(_parse(text, _BYTES, "a size such as 256kB or 1MB"))


def parse_duration(text: str) -> float:
    return _parse(text, _SECONDS, "a duration such as 90s, 10min or 1h")


def format_size(size: float) -> str:
    return f"{size / 1e3:.1f} kB" if size < 1e6 else f"{size / 1e6:.2f} MB"


def format_duration(seconds: float) -> str:
    for unit in ("d", "h", "min"):
        if seconds and seconds % _SECONDS[unit] == 0:
            return f"{seconds / _SECONDS[unit]:g} {unit}"
    return f"{seconds:g} s"


def format_roughly(seconds: float) -> str:
    """In whole numbers of the largest unit that it holds twice."""
    unit = next((name for name in ("d", "h", "min") if seconds >= 2 * _SECONDS[name]), "s")
    return f"{seconds // _SECONDS[unit]:.0f} {unit}"


def _parse(text: str, units: Dict[str, float], expected: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([a-z]*)", text.strip().lower())
    value = float(match.group(1)) * units.get(match.group(2), 0) if match else 0
    if not 0 < value < math.inf:
        raise WindcastError(f"{text[:40]!r} is not {expected}")
    return value
