"""A weather model's runs as each origin knew them, and that model alone as a peer."""

from pathlib import Path

import numpy as np
import pandas as pd

from scripts.bench.peers.common import HORIZON, Data, Forecasts, Peer, at_origins, calibrated

BIAS_DAYS = 30


class Runs:
    def __init__(self, data: Data, path: Path) -> None:
        table = pd.read_csv(path, parse_dates=["issued", "time"]).dropna(subset="wind_speed")
        step = pd.Timedelta(seconds=data.step_seconds)
        for name in ("issued", "time"):
            table[name] = (table[name] - data.times[0]) / step
        if "wind_direction" in table:
            angle, speed = np.radians(table["wind_direction"]), table["wind_speed"]
            table = table.assign(u=speed * np.sin(angle), v=speed * np.cos(angle))
        self._table, self._rows = table, len(data.times)
        self.channels = [name for name in ("wind_speed", "u", "v") if name in table]
        issued = np.unique(table["issued"])
        rows = np.arange(self._rows)
        self.age = rows - issued[np.maximum(np.searchsorted(issued, rows, "right") - 1, 0)]
        """[rows]: of the newest run, in steps."""

    def at(self, offsets: np.ndarray, channel: str = "wind_speed") -> np.ndarray:
        """[rows, offsets]: for so many steps after each origin, the newest value that had been
        issued by then. It is NaN where no run reached."""
        margin = int(np.abs(offsets).max())
        grid = np.arange(-margin, self._rows + margin)
        newest, known = np.full(len(grid), np.nan), np.full((self._rows, len(offsets)), np.nan)
        runs = list(self._table.groupby("issued"))
        starts = np.ceil([issued for issued, _ in runs]).astype(int).clip(0, self._rows)
        for (_, run), start, end in zip(runs, starts, [*starts[1:], self._rows], strict=True):
            times = run["time"].to_numpy()
            span = slice(np.searchsorted(grid, times[0]), np.searchsorted(grid, times[-1], "right"))
            newest[span] = np.interp(grid[span], times, run[channel])
            known[start:end] = newest[margin + np.arange(start, end)[:, None] + offsets]
        return known


class WeatherModel(Peer):
    """The run, through a straight line fitted to the last 30 days, less that line's mean error at
    the hour of the day. Where no run reaches, the mean wind at that hour. Its option is the runs.
    """

    def forecast(self, rows: np.ndarray) -> Forecasts:
        data = self.data
        ahead = Runs(data, Path(self.option)).at(1 + np.arange(HORIZON))
        steps, even = [], np.ones(len(ahead))
        for step in range(HORIZON):
            speed = self._corrected(pd.Series(ahead[:, step]), step).to_numpy()
            steps.append((speed, calibrated(data, step, speed, even, even)))
        return at_origins(steps, rows)

    def _corrected(self, run: pd.Series, step: int) -> pd.Series:
        day, truth = 86400 // self.data.step_seconds, pd.Series(self.data.truth[:, step])

        def recent(values: pd.Series) -> pd.Series:
            return values.shift(step + 1).rolling(BIAS_DAYS * day, min_periods=day).mean().ffill()

        def at_this_hour(values: pd.Series) -> pd.Series:
            days = [values.shift(day * n) for n in range(1, BIAS_DAYS + 1)]
            return pd.concat(days, axis=1).mean(axis=1)

        x, y = run.where(truth.notna()), truth.where(run.notna())
        slope = (recent(x * y) - recent(x) * recent(y)) / (recent(x * x) - recent(x) ** 2)
        line = recent(y) + slope * (run - recent(x))
        corrected = line + at_this_hour(truth - line).fillna(0)
        return corrected.fillna(at_this_hour(truth)).fillna(recent(truth))
