"""The look of the charts, and their passage into the page as images."""

import base64
import contextlib
import io
import warnings
from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Any

import matplotlib
import matplotlib.dates
import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from windcast_trainer.reports.page import Chart

BLUE, ORANGE, GREY, INK = "#1f77b4", "#d9820f", "#8a96a3", "#1c2733"
PURPLE = "#8a3fb0"
_WIDTH = 4.6
"""Inches: a chart's text stays legible on a phone, and two charts fit side by side on a desk."""
_STYLE = {
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8ecf0",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "windcast",  # The same data gives the same page.
    "text.parse_math": False,
}


@contextlib.contextmanager
def style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser draws the text.
        yield


def new_axes(x_label: str = "", y_label: str = "", height: float = 3.0, **options: Any) -> Any:
    axes = Figure((_WIDTH, height), layout="constrained").add_subplot(**options)
    axes.set(xlabel=x_label, ylabel=y_label)
    return axes


def errors_by_step(lines: Iterable[tuple[str, Any, str]]) -> Any:
    """Axes with a line for each label, RMSE by step ahead, and colour."""
    axes = new_axes("steps ahead", "RMSE (m/s)")
    for label, errors, colour in lines:
        size = 4 if len(errors) <= 12 else 2
        axes.plot(range(1, len(errors) + 1), errors, "o-", color=colour, ms=size, label=label)
    axes.set_ylim(bottom=0)
    axes.locator_params("x", integer=True)
    legend_above(axes)
    return axes


def stacked_axes(count: int) -> Any:
    return Figure((_WIDTH, 3.6), layout="constrained").subplots(count, sharex=True)


class _DateFormatter(matplotlib.dates.ConciseDateFormatter):
    """Names the data's own days under the axis, where matplotlib names the last tick's month."""

    def get_offset(self) -> str:
        assert self.axis is not None
        first, end = map(matplotlib.dates.num2date, self.axis.get_data_interval())
        last = max(first, end - timedelta(seconds=1))  # Midnight ends the day before it.
        return " to ".join(dict.fromkeys(f"{time.day} {time:%b %Y}" for time in (first, last)))


def as_dates(axes: Any, times: np.ndarray) -> np.ndarray:
    """Unix seconds as dates for these axes."""
    locator = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(_DateFormatter(locator))
    return times.astype("datetime64[s]")


def legend_above(axes: Any) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0, columnspacing=1)


def chart(axes: Any, title: str, caption: str) -> Chart:
    content = io.BytesIO()
    axes.figure.savefig(content, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    encoded = base64.b64encode(content.getvalue()).decode()
    return Chart(title, caption, "data:image/svg+xml;base64," + encoded)
