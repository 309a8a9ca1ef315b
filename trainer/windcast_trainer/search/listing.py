"""Trials as a table and as a chart, from their records in a bundle or a journal."""

from collections.abc import Sequence
from typing import Any

from windcast.common.quantities import format_size
from windcast.terminal.tables import format_table
from windcast_trainer.search.ranking import pareto_front

Record = dict[str, Any]
"""See `Trial.to_json`."""
AGAINST_SIZE = ("rmse", "size")
AGAINST_PARAMETERS_AND_LAG = ("rmse", "parameters", "lag")


def front(trials: Sequence[Record], figures: Sequence[str] = AGAINST_SIZE) -> list[Record]:
    finished = [trial for trial in trials if not trial.get("pruned")]
    return pareto_front(finished, lambda trial: [trial[name] for name in figures])


def trial_table(trials: Sequence[Record]) -> str:
    fronts = {"*": front(trials), "+": front(trials, AGAINST_PARAMETERS_AND_LAG)}
    rows = [["trial", "family", "size", "parameters", "lag", "RMSE", "MAPE", "cost", "front"]]
    for trial in trials:
        marks = "".join(mark for mark, members in fronts.items() if trial in members)
        rows.append(
            [
                *(str(trial[name]) for name in ("number", "family")),
                format_size(trial["size"]),
                *(str(trial[name]) for name in ("parameters", "lag")),
                f"{trial['rmse']:.3f}",
                f"{trial['mape']:.1f}",
                f"{trial['cost']:.4f}",
                "pruned" if trial["pruned"] else marks,
            ]
        )
    lines = format_table(rows).splitlines()
    width = max(map(len, lines))
    params = ["hyperparameters", *(_params(trial) for trial in trials)]
    return "\n".join(f"{line:{width}}  {text}" for line, text in zip(lines, params, strict=True))


def draw_trials(axes: Any, trials: Sequence[Record]) -> None:
    """Error against size in kB on matplotlib's `axes`, with the Pareto front."""

    def plot(chosen: Sequence[Record], style: str, label: str, **options: Any) -> None:
        sizes, errors = [one["size"] / 1000 for one in chosen], [one["rmse"] for one in chosen]
        if chosen:
            axes.plot(sizes, errors, style, label=label, **options)

    finished = [trial for trial in trials if not trial.get("pruned")]
    for family in sorted({trial["family"] for trial in finished}):
        own = [trial for trial in finished if trial["family"] == family]
        plot(own, "o", family, markersize=5, alpha=0.8)
    plot([trial for trial in trials if trial.get("pruned")], "x", "pruned", color="grey")
    best = sorted(front(trials), key=lambda trial: trial["size"])
    plot(best, "k.-", "Pareto front", linewidth=1, markersize=3, drawstyle="steps-post")
    axes.set(xlabel="size (kB)", ylabel="validation RMSE (m/s)")


def _params(trial: Record) -> str:
    return " ".join(
        f"{name}={value:.2g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in trial["params"].items()
    )
