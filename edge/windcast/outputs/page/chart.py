"""The recent wind and the forecast with its band, as SVG.

Lines stretch to the width of the screen. Labels are placed in per cent, outside the stretched
part, so they keep their size on a phone.
"""

import math
import time
from typing import Any, Dict, Iterator, List, Sequence, Tuple

from windcast.channels import WIND_SPEED
from windcast.common.times import parse_time
from windcast.forecast.message import MODEL
from windcast.forecast.steps import Step
from windcast.outputs.page.markup import Markup, tag

HISTORY_HORIZONS = 4

Point = Tuple[float, float]


def clock_time(seconds: float, step_seconds: int) -> str:
    """In UTC, as finely as the step needs."""
    pattern = "%H:%M:%S" if step_seconds % 60 else "%H:%M" if step_seconds < 3600 else "%d %b %H:%M"
    return time.strftime(pattern, time.gmtime(seconds))


class Chart:
    def __init__(self, steps: Sequence[Step], forecast: Dict[str, Any]) -> None:
        self._ahead = forecast["forecast"]
        self._step = forecast["step_seconds"]
        self._origin = parse_time(forecast["origin"])
        self._end = parse_time(self._ahead[-1]["time"])
        self._start = self._origin - HISTORY_HORIZONS * (self._end - self._origin)
        self._measured = [
            (step.time, step.values[WIND_SPEED])
            for step in steps
            if WIND_SPEED in step.values and self._start <= step.time <= self._origin
        ]
        highest = max([1.0, *(s for _, s in self._measured), *(s["upper"] for s in self._ahead)])
        self._tick = next((t for t in (0.5, 1, 2, 5, 10, 20) if highest <= 5 * t), 50)
        self._top = self._tick * math.ceil(highest / self._tick)

    def svg(self) -> Markup:
        lines = tag(
            "svg",
            tag("path", d=self._path(self._band()) + "Z", class_="band"),
            tag("path", d="".join(map(self._path, self._unbroken_runs())), class_="measured"),
            tag("path", d=self._path(self._series("speed")), class_="forecast"),
            viewBox="0 0 100 100",
            preserveAspectRatio="none",
        )
        label = "Wind speed in m/s, as measured and as forecast. The table gives the figures."
        parts = [*self._axes(), lines, *self._dots()]
        return tag("svg", *parts, class_="chart", role="img", aria_label=label)

    def _axes(self) -> Iterator[Markup]:
        for number in range(round(self._top / self._tick) + 1):
            y = f"{self._y(number * self._tick)}%"
            yield tag("line", x1=0, x2="100%", y1=y, y2=y, class_="grid")
            yield tag("text", f"{number * self._tick:g}", x=-6, y=y, dy=4, text_anchor="end")
        x = f"{self._x(self._origin)}%"
        yield tag("line", x1=x, x2=x, y1=0, y2="100%", class_="origin")
        middle = (self._start + self._origin) / 2
        for moment, anchor in (
            (self._start, "start"),
            (middle, "middle"),
            (self._origin, "middle"),
        ):
            label, x = clock_time(moment, self._step), f"{self._x(moment)}%"
            yield tag("text", label, x=x, y="100%", dy=18, text_anchor=anchor)

    def _dots(self) -> Iterator[Markup]:
        for step in self._ahead:
            x, y = self._x(parse_time(step["time"])), self._y(step["speed"])
            kind = "model" if step["source"] == MODEL else "fallback"
            yield tag("circle", cx=f"{x}%", cy=f"{y}%", r=3.5, class_=kind)

    def _unbroken_runs(self) -> List[List[Point]]:
        runs: List[List[Point]] = []
        for point in self._measured:
            if not runs or point[0] - runs[-1][-1][0] > self._step:
                runs.append([point])  # Twice, so that a lone step shows as a dot.
            runs[-1].append(point)
        return runs

    def _series(self, key: str) -> List[Point]:
        last = [point for point in self._measured[-1:] if point[0] == self._origin]
        return last + [(parse_time(step["time"]), step[key]) for step in self._ahead]

    def _band(self) -> List[Point]:
        return self._series("upper") + self._series("lower")[::-1]

    def _path(self, points: List[Point]) -> str:
        return "M" + "L".join(f"{self._x(moment)},{self._y(speed)}" for moment, speed in points)

    def _x(self, moment: float) -> float:
        return round(100 * (moment - self._start) / (self._end - self._start), 2)

    def _y(self, speed: float) -> float:
        return round(100 * (1 - speed / self._top), 2)
