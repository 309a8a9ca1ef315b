"""The recent wind, the forecast with its band, and the weather model, as SVG.

Lines stretch to the width of the screen. Labels are placed in per cent, outside the stretched
part, so they keep their size on a phone.
"""

import math
import time
from typing import Any, Dict, Iterator, List, Sequence, Tuple

from windcast.channels import WIND_SPEED
from windcast.common.times import DAY_SECONDS, parse_time
from windcast.forecast.message import MODEL
from windcast.forecast.steps import Step
from windcast.outputs.page.markup import Markup, tag
from windcast.outputs.page.weather import rests_on_weather

HISTORY_HORIZONS = 4
MAX_DOTS = 12
"""A forecast of more steps gets half of the chart, and only so many dots, to fit a phone."""

Point = Tuple[float, float]


def clock_time(seconds: float, step_seconds: int, span: float = 0) -> str:
    """In UTC, as finely as the step needs, and with the day where times `span` apart need it."""
    pattern = "%H:%M:%S" if step_seconds % 60 else "%H:%M"
    if step_seconds >= 3600 or span >= DAY_SECONDS:
        pattern = "%d %b " + pattern
    return time.strftime(pattern, time.gmtime(seconds))


class Chart:
    def __init__(self, steps: Sequence[Step], forecast: Dict[str, Any]) -> None:
        self._ahead = forecast["forecast"]
        self._step = forecast["step_seconds"]
        self._origin = parse_time(forecast["origin"])
        self._end = parse_time(self._ahead[-1]["time"])
        self._is_long = len(self._ahead) > MAX_DOTS
        horizons = 1 if self._is_long else HISTORY_HORIZONS
        self._start = self._origin - horizons * (self._end - self._origin)
        self._measured: List[Point] = [
            (step.time, step.values[WIND_SPEED])
            for step in steps
            if WIND_SPEED in step.values and self._start <= step.time <= self._origin
        ]
        self._weather = [
            (parse_time(step["time"]), step["weather_speed"])
            for step in self._ahead
            if "weather_speed" in step
        ]
        speeds = [speed for _, speed in self._measured + self._weather]
        highest = max([1.0, *speeds, *(step["upper"] for step in self._ahead)])
        self._tick = next((t for t in (0.5, 1, 2, 5, 10, 20) if highest <= 5 * t), 50)
        self._top = self._tick * math.ceil(highest / self._tick)

    def svg(self) -> Markup:
        lines = tag(
            "svg",
            tag("path", d=self._path(self._band()) + "Z", class_="band"),
            tag("path", d=self._path_with_gaps(self._measured), class_="measured"),
            tag("path", d=self._path_with_gaps(self._weather), class_="weather")
            if self._weather
            else None,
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
        third = (self._end, "end", "time") if self._is_long else (middle, "middle", "time minor")
        marks = (self._start, "start", "time"), (self._origin, "middle", "time"), third
        for moment, anchor, kind in marks:
            label = clock_time(moment, self._step, self._end - self._start)
            x = f"{self._x(moment)}%"
            yield tag("text", label, x=x, y="100%", dy=18, text_anchor=anchor, class_=kind)

    def _dots(self) -> Iterator[Markup]:
        stride = math.ceil(len(self._ahead) / MAX_DOTS)
        for step in self._ahead[::-stride]:
            x, y = self._x(parse_time(step["time"])), self._y(step["speed"])
            kind = "model" if step["source"] == MODEL else "fallback"
            if rests_on_weather(step):
                kind = "weather-fallback"
            yield tag("circle", cx=f"{x}%", cy=f"{y}%", r=3.5, class_=kind)

    def _path_with_gaps(self, points: List[Point]) -> str:
        lines: List[List[Point]] = []
        for point in points:
            if not lines or point[0] - lines[-1][-1][0] > self._step:
                lines.append([point])  # Twice, so that a lone step shows as a dot.
            lines[-1].append(point)
        return "".join(map(self._path, lines))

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
