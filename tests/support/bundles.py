"""Real bundles and plausible wind for the device's tests, with no need of the trainer."""

import math
import random
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from windcast.bundles.format import load_bundle, save_bundle
from windcast.canonical_csv import header_line, row_line
from windcast.forecast.steps import Step

FIXTURES = Path(__file__).parent.parent / "fixtures"
START = 1_700_000_400 // 86400 * 86400


@lru_cache(maxsize=None)
def _trained():
    """Hourly, on La Haute Borne (ENGIE, Etalab Open Licence 2.0): speed, direction, temperature."""
    return load_bundle(FIXTURES / "format-1.windcast")


def make_bundle(**fields):
    return replace(_trained(), **fields)


def write_bundle(path, **fields):
    save_bundle(make_bundle(**fields), Path(path))
    return path


def other_model(bundle):
    """The same weights under another identity: protobuf takes the appended `doc_string`."""
    return replace(bundle, model=bundle.model + b"\x32\x01x")


def wind_steps(count, step_seconds=3600, start=START, seed=0):
    """Steps of wind that wanders about 6 m/s, the first of them ending at `start`."""
    rng = random.Random(seed)
    gust, direction, steps = 0.0, 220.0, []
    for number in range(count):
        gust = 0.93 * gust + rng.gauss(0, 0.8)
        direction = (direction + rng.gauss(0, 8)) % 360
        values = {
            "wind_speed": round(abs(6 + gust), 2),
            "wind_direction": round(direction, 1) % 360,
            "temperature": round(10 + 4 * math.sin(number * math.pi / 12) + rng.gauss(0, 0.2), 1),
        }
        steps.append(Step(start + number * step_seconds, values))
    return steps


def csv_text(steps, channels):
    return header_line(channels) + "".join(row_line(step, channels) for step in steps)
