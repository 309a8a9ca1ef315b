"""A few rows of a file, as written and as read, so that a user can see a misreading."""

from collections.abc import Iterable

import numpy as np

from windcast.channels import WIND_SPEED
from windcast.common.times import format_time
from windcast_trainer.data.findings import SampleRow
from windcast_trainer.data.table.read import Cells, Table


def pick_sample(
    table: Table, cells: Cells, columns: Iterable[int], values: dict[str, np.ndarray]
) -> list[SampleRow]:
    """Of the rows with a speed: the first two, the last, which shows the order of day and month,
    and the windiest, which shows a code that passed for a speed."""
    speed = values[WIND_SPEED]
    rows = np.flatnonzero(np.isfinite(speed))
    if not len(rows):
        return []
    names = {column: table.layout.names[column] for column in columns}
    for column, name in names.items():
        if not name or table.layout.names.count(name) > 1:
            names[column] = f"{name} (column {column + 1})".lstrip()
    return [
        SampleRow(
            line=int(cells.lines[row]),
            cells={name: cells.columns[c][row].as_py().strip() for c, name in names.items()},
            values={name: float(v[row]) for name, v in values.items() if np.isfinite(v[row])},
        )
        for row in sorted({*rows[:2].tolist(), int(rows[-1]), int(np.nanargmax(speed))})
    ]


def date_sample(sample: list[SampleRow], lines: np.ndarray, times: np.ndarray) -> None:
    """Fill in the times, once they are settled. `lines` and `times` are [rows] of the file."""
    for row in sample:
        time = times[np.argmax(lines == row.line)]
        row.time = format_time(time) if np.isfinite(time) else None
