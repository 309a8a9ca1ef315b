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


def starter_lines(outcome: Outcome, step_seconds: int, coverage: float) -> Iterator[str]:
    yield f"All {len(outcome.times)} forecasts of the starter, which began with no history."
    yield "Persistence guesses that the wind stays as it is. The error (RMSE) is in m/s, and"
    yield "the last column says how often the wind lay within the interval.\n"
    yield _scores({"starter": outcome}, step_seconds, coverage)


def comparison_lines(
    starter: Outcome, trained: Outcome, step_seconds: int, coverage: float, days_trained: int
) -> Iterator[str]:
    yield f"The same days, and the site's own model, trained on the {days_trained} days before:\n"
    yield _scores({"starter": starter, "own model": trained}, step_seconds, coverage)
    change = _overall(trained.rmse(trained.speed)) / _overall(starter.rmse(starter.speed)) - 1
    side = "above" if change > 0 else "below"
    yield f"\nThat model's error is {100 * abs(change):.1f} % {side} the starter's."
    yield "On so few days at one site, a gap of a few percent either way can be chance."


def _scores(outcomes: dict[str, Outcome], step_seconds: int, coverage: float) -> str:
    """The outcomes are of the same origins, so they share persistence's error."""
    first = next(iter(outcomes.values()))
    errors = {"persistence": first.rmse(first.persistence)}
    errors |= {name: outcome.rmse(outcome.speed) for name, outcome in outcomes.items()}
    leads = (format_duration(n * step_seconds) for n in range(1, first.times.shape[1] + 1))
    columns = [["ahead", *leads, "all"]]
    for name, rmse in errors.items():
        columns.append([f"{name}'s RMSE", *(f"{one:.3f}" for one in (*rmse, _overall(rmse)))])
    for name, outcome in outcomes.items():
        held = 100 * outcome.coverage()
        title = f"in {name}'s {100 * coverage:g} %"
        columns.append([title, *(f"{one:.1f} %" for one in (*held, held.mean()))])
    return format_table([list(row) for row in zip(*columns, strict=True)])


def _overall(rmse: np.ndarray) -> float:
    return float(np.sqrt(np.mean(rmse**2)))
