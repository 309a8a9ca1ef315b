"""Training's progress on standard error: a bar on a terminal, and plain lines in a log."""

import logging
import math
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from windcast.common.quantities import format_duration
from windcast_trainer.pipeline import Stage

log = logging.getLogger(__name__)

REDRAW_SECONDS = 0.5
_LABEL_WIDTH = max(len(stage.value) for stage in Stage)


@contextmanager
def show_progress(seconds: float, started: float) -> Iterator[Callable[[Stage], None]]:
    """Gives the `on_stage` of a training that may take `seconds` from `started`.

    The bar shows how much of that time is used or, if it is infinite, how many stages are done.
    """
    if sys.stderr is None or not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
        yield lambda stage: log.info("%s (at %.0f s)", stage.value, time.monotonic() - started)
        return
    limit = "" if math.isinf(seconds) else f" of at most {format_duration(seconds)}"
    stages, current, finished = list(Stage), Stage.SPLIT, threading.Event()
    # A serial console reports a size of zero, in which tqdm would draw nothing.
    columns, lines = shutil.get_terminal_size()
    layout = "{desc} {percentage:3.0f}% |{bar}| {unit}"

    def draw() -> None:
        elapsed = time.monotonic() - started
        bar.n = min(elapsed / seconds, 0.99) if limit else stages.index(current) / len(stages)
        bar.unit = f"{elapsed:.0f} s{limit}"
        bar.set_description_str(current.value.ljust(_LABEL_WIDTH))

    def on_stage(stage: Stage) -> None:
        nonlocal current
        current = stage
        draw()

    def keep_drawing() -> None:
        while not finished.wait(REDRAW_SECONDS):
            draw()

    with (
        tqdm(
            total=1, unit="", bar_format=layout, leave=False, ncols=columns - 1, nrows=lines
        ) as bar,
        logging_redirect_tqdm(),
    ):
        drawing = threading.Thread(target=keep_drawing, daemon=True)
        drawing.start()
        try:
            yield on_stage
        finally:
            finished.set()
            drawing.join()
