"""A model's scores for each step ahead, as `train`, `evaluate` and `inspect` print them."""

from typing import Any, Dict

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


def score_table(scores: Dict[str, Any]) -> str:
    rows = [["", *(column[0] for column in _COLUMNS)], ["ahead", *(c[1] for c in _COLUMNS)]]
    labels = [format_duration(step["step"] * scores["step_seconds"]) for step in scores["steps"]]
    for label, figures in zip([*labels, "all"], [*scores["steps"], scores["all"]]):
        rows.append([label, *(form.format(figures[key]) for _, _, key, form in _COLUMNS)])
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
    return "\n".join([format_table(rows), *notes])
