"""Forecasts of energy at a turbine, beside its curve applied to the observed wind, and its meter.

    python -m scripts.bench.energy [FILE...]

Each file is canonical CSV with `power`; the default is the shipped sample. The curve is fitted to
the first half. The starter is switched on in the middle, and the second half is scored, wherever
the origin and all six steps have both a speed and a power.
"""

import argparse
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from scripts.bench.tables import markdown
from windcast.channels import POWER, Reading
from windcast.common.times import HOUR_SECONDS
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.replay import Replay
from windcast.starter.bundle import starter_bundle
from windcast_trainer.data import read_series
from windcast_trainer.pipeline.power_curve import fit_power_curve
from windcast_trainer.sample import SAMPLE

HEADER = ["Series", "Curve on the wind", "Forecast", "Curve at `speed`", "Metered"]
HEADER += ["Bounds hold the curve's", "the meter's", "RMSE", "Persistence"]


def row_of(path: Path) -> list[object]:
    """The first figure and the errors are in kWh, and the three totals are shares of the first."""
    series = read_series([path])
    curve = fit_power_curve(series.rows(0, len(series) // 2))
    if curve is None:
        raise SystemExit(f"{path} has too little `power` to fit a curve")
    series = series.rows(len(series) // 2, len(series))
    bundle, hours = starter_bundle("site", *series.grid), series.step_seconds / HOUR_SECONDS
    readings = (Reading(step.values, step.time) for step in series.steps())
    figures = [
        (
            one.energy_kwh,
            one.energy_lower_kwh,
            one.energy_upper_kwh,
            hours * sum(step.power_kw or 0 for step in one.steps),
        )
        for one in Replay(Forecaster(bundle, power_curve=curve)).run(readings)
    ]
    powers = np.where(np.isnan(series.speed), np.nan, [*map(curve.power, series.speed)])
    by_curve, by_meter = (
        hours * sliding_window_view(one, 1 + bundle.horizon)
        for one in (powers, series.column(POWER))
    )
    whole = np.isfinite(by_curve + by_meter).all(axis=1)
    energy, lower, upper, at_speed = np.array(figures, float)[: len(whole)][whole].T
    truth, metered = (one[whole, 1:].sum(axis=1) for one in (by_curve, by_meter))
    guesses = energy, by_curve[whole, 0] * bundle.horizon
    return [
        path.stem,
        round(truth.mean()),
        *(one.sum() / truth.sum() for one in (energy, at_speed, metered)),
        *(np.mean((lower <= one) & (one <= upper)) for one in (truth, metered)),
        *(round(np.sqrt(np.mean((guess - truth) ** 2))) for guess in guesses),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="*", type=Path, default=[SAMPLE], metavar="FILE")
    print(markdown(HEADER, map(row_of, parser.parse_args().files)))


if __name__ == "__main__":
    main()
