"""What the readings inside a step add to its mean: python -m scripts.experiments.inside_step CSV...

Each file has ten-minute steps, which are averaged to hours. A linear regression forecasts the next
six hours, with and without one more input. It learns from the first 80 % of the rows and is scored
on the next 10 %.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from scripts.bench.stretches import Stretch
from scripts.bench.tables import markdown

PARTS, HORIZON = 6, 6
LAGS = (1, 2, 3, 6, 12, 18, 20, 22, 24)


def rows_of(path: Path) -> list[list[object]]:
    speed = Stretch.read(path).speed
    inside = speed[: int(0.9 * len(speed)) // PARTS * PARTS].reshape(-1, PARTS)
    mean, day = pd.Series(inside.mean(axis=1)), 2 * np.pi * np.arange(len(inside)) / 24
    usual = [np.ones(len(mean)), mean, *(mean.shift(lag) - mean for lag in LAGS)]
    usual += [wave(n * day) for n in (1, 2) for wave in (np.sin, np.cos)]
    changes = np.column_stack([mean.shift(-1 - step) - mean for step in range(HORIZON)])
    whole = np.isfinite(np.column_stack([*usual, changes])).all(axis=1)
    early = np.arange(len(mean)) < len(mean) * 8 / 9
    errors = {"Persistence": changes}
    for name, more in [
        ("The means alone", []),
        ("With the turbulence", [inside.std(axis=1)]),
        ("With the last ten minutes", [inside[:, -1] - mean]),
    ]:
        inputs = np.column_stack(usual + more)
        weights = np.linalg.lstsq(inputs[whole & early], changes[whole & early], rcond=None)[0]
        errors[name] = inputs @ weights - changes
    squares = {name: error[whole & ~early] ** 2 for name, error in errors.items()}
    return [[path.stem, n, s[:, 0].mean() ** 0.5, s.mean() ** 0.5] for n, s in squares.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, metavar="CSV")
    rows = [row for path in parser.parse_args().files for row in rows_of(path)]
    print(markdown(["Site", "Forecast", "RMSE of the next step", "Of all six"], rows))


if __name__ == "__main__":
    main()
