"""What commands write: canonical CSV, and files that never replace their own input."""

import io
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from windcast.canonical_csv import header_line
from windcast.common.files import write_atomically
from windcast.errors import DataError
from windcast_trainer.series import Series

_CHUNK_STEPS = 100_000


def write_canonical(series: Series, path: Path) -> None:
    """A row for every step, so that a gap shows as empty cells."""
    content = io.BytesIO()
    content.write(header_line(series.channels).encode())
    plain = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    for first in range(0, len(series), _CHUNK_STEPS):
        part = series.rows(first, first + _CHUNK_STEPS)
        times = np.datetime_as_string(part.times.astype("datetime64[s]"), timezone="UTC")
        values = [pa.array(column + 0.0, from_pandas=True) for column in part.values.T]  # No -0.
        table = pa.table([times, *values], names=["time", *series.channels])
        pyarrow.csv.write_csv(table, content, plain)
    write_output(path, content.getvalue())


def write_output(path: Path, content: bytes) -> None:
    if path.exists() and not path.is_file():  # Such as /dev/stdout, which must not be replaced.
        path.write_bytes(content)
    else:
        write_atomically(path.resolve() if path.is_symlink() else path, content)


def check_output(path: Path, inputs: list[Path]) -> None:
    """Refuse before the work is done, and never write over what is being read."""
    if path.is_dir() or not path.parent.is_dir():
        raise DataError(f"--out {path}: name a file in a folder that exists")
    if path.exists() and any(one.exists() and path.samefile(one) for one in inputs):
        raise DataError(f"--out {path} is also an input, and would be lost; choose another name")
