"""A model's scores for each step ahead, as `train`, `evaluate` and `inspect` print them."""

from typing import Any, Dict, List, Tuple

from windcast.common.quantities import format_duration
from windcast.terminal.tables import format_table

_COLUMNS = [
    ("", "RMSE", "rmse", "{:.3f}"),
    ("", "MAE", "mae", "{:.3f}"),
    ("", "coverage", "coverage", "{:.1%}"),
    ("", "width", "width", "{:.2f}"),
    ("persistence", "RMSE", "persistence_rmse", "{:.3f}"),
    ("skill over", "persistence", "skill_over_persistence", "{:.1%}"),
    ("skill over", "climatology", "skill_over_climatology", "{:.1%}"),
]
_WEATHER_COLUMNS = [
    ("with", "weather", "rmse", "{:.3f}"),
    ("without", "weather", "rmse_without_weather", "{:.3f}"),
    ("", "persistence", "persistence_rmse", "{:.3f}"),
    ("had", "a run", "weather_share", "{:.1%}"),
    ("of those:", "weather model", "weather_rmse", "{:.3f}"),
    ("", "persistence", "weather_persistence_rmse", "{:.3f}"),
]
_ALL_ROWS_UP_TO = 12


def score_table(scores: Dict[str, Any]) -> str:
    pooled = scores["all"]
    notes = [
        f"{scores['origins']} forecasts; errors and widths in m/s; "
        f"{pooled['fallback_share']:.1%} of steps fell back to climatology."
    ]
    if "direction_error" in pooled:
        notes.append(
            f"Direction is off by {pooled['direction_error']:.1f} degrees on average "
            f"(persistence: {pooled['persistence_direction_error']:.1f})."
        )
    if len(scores["steps"]) > _ALL_ROWS_UP_TO:
        notes.append("Some steps ahead are left out of the table; --json gives them all.")
    if "weather_share" in pooled:
        notes.append("\nRMSE with the weather model's runs, without them, and of that model alone:")
        notes.append(_table(scores, _WEATHER_COLUMNS))
    return "\n".join([_table(scores, _COLUMNS), *notes])


def _table(scores: Dict[str, Any], columns: List[Tuple[str, str, str, str]]) -> str:
    rows = [["", *(column[0] for column in columns)], ["ahead", *(c[1] for c in columns)]]
    steps = [step for step in scores["steps"] if _is_shown(step["step"], len(scores["steps"]))]
    labels = [format_duration(step["step"] * scores["step_seconds"]) for step in steps]
    for label, figures in zip([*labels, "all"], [*steps, scores["all"]]):
        cells = (form.format(figures[key]) if key in figures else "-" for *_, key, form in columns)
        rows.append([label, *cells])
    return format_table(rows)


def _is_shown(step: int, horizon: int) -> bool:
    """Of a long horizon, the first steps, in which the error grows fastest, and every sixth."""
    return horizon <= _ALL_ROWS_UP_TO or step <= 3 or step % 6 == 0 or step == horizon
