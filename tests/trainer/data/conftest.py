import itertools
from typing import NamedTuple

import numpy as np
import pytest

from scripts.checks import user_files
from windcast.common.times import format_time
from windcast_trainer.data import describe
from windcast_trainer.series import Series


class Result(NamedTuple):
    series: Series
    said: str

    @property
    def first(self):
        return format_time(self.series.start)

    def column(self, channel="wind_speed"):
        values = self.series.column(channel).round(3).tolist()
        return [None if np.isnan(value) else value for value in values]


@pytest.fixture
def read(tmp_path):
    """Read text, bytes or a path with command-line flags."""
    numbers = itertools.count()

    def read(content, *flags):
        path = content
        if isinstance(content, str | bytes):
            path = tmp_path / f"wind{next(numbers)}.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        series, findings = user_files.read(path, list(map(str, flags)))
        return Result(series, "\n".join(describe(series, findings)))

    return read
