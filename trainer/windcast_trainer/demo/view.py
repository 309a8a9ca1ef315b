"""The demo's text."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from windcast.common.quantities import format_duration
from windcast.common.times import format_time
from windcast.terminal.tables import format_table
from windcast_trainer.demo.outcome import Outcome


def message_lines(topic: str, message: dict[str, Any]) -> Iterator[str]:
    yield f"A subscriber to {topic} receives this at every step:\n"
    head = {key: value for key, value in message.items() if key != "forecast"}
    yield json.dumps(head)[:-1] + ', "forecast": ['
    yield ",\n".join("  " + json.dumps(step) for step in message["forecast"]) + "]}"


def sample_lines(outcome: Outcome, step_seconds: int, count: int = 10) -> Iterator[str]:
    """Evenly spaced forecasts of the last step ahead."""
    lead = format_duration(step_seconds * outcome.times.shape[1])
    yield f"Forecasts made {lead} before, and what the wind then did (m/s):\n"
    rows = [["time", "forecast", "lower", "upper", "wind", "within", "error", "persistence's"]]
    known = np.flatnonzero(~np.isnan(outcome.observed + outcome.persistence)[:, -1])
    for row in known[:: max(1, len(known) // count)][:count]:
        at = (row, -1)
        speed, lower, upper = outcome.speed[at], outcome.lower[at], outcome.upper[at]
        wind = outcome.observed[at]
        rows.append(
            [
                format_time(outcome.times[at]),
                *(f"{value:.2f}" for value in (speed, lower, upper, wind)),
                "yes" if lower <= wind <= upper else "no",
                *(f"{guess - wind:+.2f}" for guess in (speed, outcome.persistence[at])),
            ]
        )
    yield format_table(rows)


def score_lines(outcome: Outcome, step_seconds: int, coverage: float) -> Iterator[str]:
    count = len(outcome.times)
    yield f"All {count} forecasts. Persistence guesses that the wind stays as it is.\n"
    rows = [["ahead", "RMSE, m/s", "persistence's", f"within the {100 * coverage:g} % interval"]]
    columns = outcome.rmse(outcome.speed), outcome.rmse(outcome.persistence), outcome.coverage()
    for ahead, (error, persistence, covered) in enumerate(zip(*columns, strict=True), 1):
        lead = format_duration(ahead * step_seconds)
        rows.append([lead, f"{error:.3f}", f"{persistence:.3f}", f"{100 * covered:.1f} %"])
    yield format_table(rows)
