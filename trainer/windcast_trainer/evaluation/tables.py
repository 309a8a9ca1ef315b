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


def gust_table(scores: Scores) -> str:
    gusts = scores["gusts"]
    pooled, prefixes = gusts["all"], ("", "persistence_")
    rows = [["", "forecast", "last gust repeated"]]
    rows.append(["RMSE in m/s", *(f"{pooled[prefix + 'rmse']:.3f}" for prefix in prefixes)])
    for place, threshold in enumerate(scores["thresholds"]):
        figures = (f"{pooled[prefix + 'brier'][place]:.4f}" for prefix in prefixes)
        rows.append([f"Brier score, above {threshold:g} m/s", *figures])
    return (
        f"Gusts, over all steps ahead of {gusts['origins']} forecasts:\n{format_table(rows)}\n"
        f"gust_upper was exceeded {pooled['exceeded']:.1%} of the time; "
        f"it should be {gusts['promised_exceeded']:.1%}."
    )


def energy_table(scores: Scores) -> str:
    energy = scores["energy"]
    rows = [["", "forecast", "persistence"]]
    for label, name in [("RMSE in kWh", "rmse_kwh"), ("MAE in kWh", "mae_kwh")]:
        rows.append([label, *(f"{energy[prefix + name]:.3f}" for prefix in ("", "persistence_"))])
    lines = [
        f"Energy over the horizon of {energy['origins']} forecasts, "
        "against the power curve applied to the observed wind:",
        format_table(rows),
        f"The bounds held it {energy['coverage']:.1%} of the time. "
        + _means(energy, "curve", "by the curve"),
    ]
    if metered := energy["metered"]:
        lines.append(
            f"The bounds held the metered energy {metered['coverage']:.1%} of the time, in "
            f"{metered['origins']} forecasts. " + _means(metered, "metered", "metered")
        )
    return "\n".join(lines)


def _means(energy: Scores, name: str, words: str) -> str:
    ratio = "" if energy["ratio"] is None else f", a ratio of {energy['ratio']:.3f}"
    return (
        f"On average, {energy['forecast_kwh']:.3f} kWh was forecast "
        f"and {energy[name + '_kwh']:.3f} kWh {words}{ratio}."
    )
