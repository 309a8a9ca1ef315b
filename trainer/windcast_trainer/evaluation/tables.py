"""The tables that `evaluate` prints under the one that it shares with `train` and `inspect`."""

from windcast.terminal.tables import format_table
from windcast_trainer.evaluation.scoring import Scores

_FORECASTS = {"forecast": "", "persistence": "persistence_", "climatology": "climatology_"}


def distribution_table(scores: Scores) -> str:
    pooled, prefixes = scores["all"], _FORECASTS.values()
    rows = [["", *_FORECASTS], ["CRPS in m/s", *(f"{pooled[p + 'crps']:.3f}" for p in prefixes)]]
    for place, threshold in enumerate(scores["thresholds"]):
        figures = (f"{pooled[prefix + 'brier'][place]:.4f}" for prefix in prefixes)
        rows.append([f"Brier score, above {threshold:g} m/s", *figures])
    return f"The whole distribution, over all steps ahead (lower is better):\n{format_table(rows)}"


def age_table(scores: Scores) -> str:
    if not scores["by_age"]:
        return "No forecast without a fresh reading could be scored."
    rows = [["age in steps", "forecasts", "RMSE", "persistence RMSE", "coverage"]]
    for group in scores["by_age"]:
        least, most = group["min_age_steps"], group["max_age_steps"]
        ages = {None: f"{least} or more", least: str(least)}.get(most, f"{least} to {most}")
        errors = (f"{group[name]:.3f}" for name in ("rmse", "persistence_rmse"))
        rows.append([ages, str(group["origins"]), *errors, f"{group['coverage']:.1%}"])
    return f"Without a fresh reading, by the age of the last good one:\n{format_table(rows)}"
