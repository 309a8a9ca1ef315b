"""The demo's picture: the starter's forecasts through the last days, and each model's error."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter, DayLocator
from matplotlib.figure import Figure

from windcast_trainer.demo.outcome import Outcome
from windcast_trainer.series import Series

BLUE, ORANGE, INK, GREY = "#1668b8", "#d9731a", "#1b242c", "#8794a1"
SHOWN_STEPS = 120
CREDIT = "Data: La Haute Borne wind farm, ENGIE, Etalab Open Licence 2.0"


def draw(starter: Outcome, trained: Outcome, wind: Series, coverage: float) -> bytes:
    figure = Figure(figsize=(11, 3.9), dpi=110, layout="constrained")
    recent, errors = figure.subplots(1, 2, width_ratios=[3, 1])
    _forecasts(recent, starter, wind, coverage)
    _errors(errors, starter, trained, wind.step_seconds)
    for axes in (recent, errors):
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", alpha=0.25)
        axes.set_ylim(bottom=0)
    figure.supxlabel(CREDIT, x=0.005, ha="left", fontsize=8, color=GREY)
    png = io.BytesIO()
    figure.savefig(png, format="png")
    return png.getvalue()


def _forecasts(axes: Axes, outcome: Outcome, wind: Series, coverage: float) -> None:
    shown = wind.rows(max(0, len(wind) - SHOWN_STEPS), len(wind))
    axes.plot(shown.times.astype("datetime64[s]"), shown.speed, color=INK, lw=1.2, label="measured")
    within = (outcome.times[:, 0] > shown.start) & (outcome.times[:, -1] <= shown.times[-1])
    labels = ["forecast, from the dot", f"{100 * coverage:g} % interval"]
    for row in np.flatnonzero(within)[:: outcome.times.shape[1] + 3]:
        origin = outcome.times[row, 0] - wind.step_seconds
        times = np.append(origin, outcome.times[row]).astype("datetime64[s]")
        speed, lower, upper = (
            np.append(outcome.persistence[row, 0], values[row])
            for values in (outcome.speed, outcome.lower, outcome.upper)
        )
        axes.plot(times, speed, "o-", color=BLUE, lw=2, ms=4, markevery=[0], label=labels[0])
        axes.fill_between(times, lower, upper, color=BLUE, alpha=0.18, lw=0, label=labels[1])
        labels = ["", ""]
    axes.xaxis.set(major_locator=DayLocator(), major_formatter=DateFormatter("%d %b %Y"))
    axes.set_title(
        "The starter's forecasts over MQTT, at a site that it was not trained on", loc="left"
    )
    axes.set_ylabel("wind speed, m/s")
    axes.margins(x=0.01, y=0.15)
    axes.legend(loc="upper left", ncols=3, frameon=False)


def _errors(axes: Axes, starter: Outcome, trained: Outcome, step_seconds: int) -> None:
    hours = np.arange(1, starter.times.shape[1] + 1) * step_seconds / 3600
    axes.plot(hours, starter.rmse(starter.persistence), "o--", color=GREY, label="persistence")
    axes.plot(hours, starter.rmse(starter.speed), "o-", color=BLUE, label="starter")
    axes.plot(hours, trained.rmse(trained.speed), "s-", color=ORANGE, ms=4, label="trained here")
    axes.set_title(f"Error of all {len(starter.times):,} forecasts", loc="left")
    axes.set(xlabel="hours ahead", ylabel="RMSE, m/s", xticks=hours)
    axes.legend(loc="lower right", frameon=False)
