"""Refusing a `--time-limit` that cannot be held, as soon as that is known.

It goes by the processor's time and by sizes. A busy machine makes `train` late, and never fail.
"""

import math
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from windcast.common.quantities import format_duration, format_size
from windcast.errors import WindcastError
from windcast_trainer.data.containers.unpack import list_files

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
"""These are read to their end. Of other files, the size does not tell how long they must take."""
LEAST_BYTE_SECONDS, USUAL_BYTE_SECONDS = 1e-8, 2e-7
"""Reading takes the least where nearly all columns are passed over."""
PACKING = 5
"""About how many bytes of text one byte of another file stands for."""
MARGIN = 1.3
LOOK_SECONDS = 0.05


class _OutOfTime(BaseException):
    """No Exception, so that the reader cannot take it for the fault of a file."""


class TimeLimit:
    def __init__(self, seconds: float | None, started: float) -> None:
        """None refuses nothing. `started` is when the command began, on `time.monotonic`."""
        self._seconds, self._started = seconds or math.inf, started
        # What a caller's process did before the command does not count.
        self._before = max(time.process_time() - (time.monotonic() - started), 0)

    @property
    def spent(self) -> float:
        """In seconds: the processor's, unless several threads have made those the more."""
        return min(time.process_time() - self._before, time.monotonic() - self._started)

    def require(self, seconds: float) -> None:
        """After the reading: that so many seconds are left."""
        if self.spent + seconds > self._seconds:
            raise self._refusal("starting and reading have left too little to train", seconds)

    @contextmanager
    def reading(self, paths: Sequence[Path], afterwards: float) -> Iterator[None]:
        """Refuses before or while the files are read, unless that leaves `afterwards` seconds."""
        if math.isinf(self._seconds):
            yield
            return
        files = [file for path in paths if path.exists() for file in list_files(path)]
        sizes = [(file, file.stat().st_size) for file in files]
        text = sum(size for file, size in sizes if file.suffix.lower() in TEXT_SUFFIXES)
        other = sum(size for _, size in sizes) - text
        usual = (text + PACKING * other) * USUAL_BYTE_SECONDS
        cause = f"that is too short to start, read {format_size(text + other)} and train"
        began = self.spent
        if began + text * LEAST_BYTE_SECONDS + afterwards > self._seconds:
            raise self._refusal(cause, usual + afterwards)
        try:
            with self._interrupting(self._seconds - afterwards):
                yield
        except _OutOfTime:
            so_far = self.spent - began
            raise self._refusal(cause, max(usual - so_far, so_far) + afterwards) from None

    @contextmanager
    def _interrupting(self, at: float) -> Iterator[None]:
        """Windows has no such timer, and only the main thread gets signals: `require` remains."""
        is_main = threading.current_thread() is threading.main_thread()
        if not (is_main and hasattr(signal, "setitimer")):
            yield
            return

        def look(*_: object) -> None:
            if self.spent > at:
                signal.setitimer(signal.ITIMER_PROF, 0)  # So that the reader can clear up.
                raise _OutOfTime

        earlier = signal.signal(signal.SIGPROF, look)
        signal.setitimer(signal.ITIMER_PROF, LOOK_SECONDS, LOOK_SECONDS)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            signal.signal(signal.SIGPROF, earlier)

    def _refusal(self, cause: str, still_needed: float) -> WindcastError:
        enough = math.ceil(MARGIN * (self.spent + still_needed))
        return WindcastError(
            f"cannot end within {format_duration(self._seconds)}: {cause}; give --time-limit "
            f"{enough}s, or less data"
        )
