"""The recent wind, the forecast as a fan of bands, the gusts and the weather model, as SVG.

Lines stretch to the width of the screen. Labels are placed in per cent, outside the stretched
part, so they keep their size on a phone.
"""

import math
from typing import Any, Dict, Iterator, List, Optional, Sequence, Tuple

import numpy as np

from windcast.channels import WIND_GUST, WIND_SPEED
from windcast.common.times import parse_time
from windcast.forecast.distribution import Distribution
from windcast.forecast.message import MODEL
from windcast.forecast.steps import Step
from windcast.outputs.page.markup import Markup, tag
from windcast.outputs.page.times import DAY, clock_pattern, local
from windcast.outputs.page.weather import rests_on_weather

HISTORY_HORIZONS = 2
"""This leaves the forecast a third of the chart, which on a phone just holds its labels."""
MAX_DOTS = 12
"""A forecast of more steps gets half of the chart, and only so many dots, to fit a phone."""
INNER_BANDS = (0.75, 0.5)
"""The shares of the distribution that are drawn inside the interval, from the widest."""

Point = Tuple[float, float]


def dot_kind(step: Dict[str, Any]) -> str:
    if rests_on_weather(step):
        return "weather-fallback"
    return "model" if step["source"] == MODEL else "fallback"


def _points(steps: Sequence[Step], channel: str) -> List[Point]:
    return [(step.time, step.values[channel]) for step in steps if channel in step.values]


def _bands(
    forecast: Dict[str, Any], distribution: Optional[Distribution]
) -> Dict[float, np.ndarray]:
    """By its share, from the widest: [steps, 2], each band's lower and upper ends in m/s."""
    interval = np.array([[step["lower"], step["upper"]] for step in forecast["forecast"]])
    bands = {forecast["coverage"]: interval}
    for share in INNER_BANDS:
        if distribution is not None and share < forecast["coverage"]:
            ends = distribution.quantiles(np.array([1 - share, 1 + share]) / 2)
            bands[share] = np.clip(ends, interval[:, :1], interval[:, 1:])  # Those are rounded.
    return bands


class Chart:
    def __init__(
        self,
        steps: Sequence[Step],
        step_seconds: int,
        forecast: Optional[Dict[str, Any]] = None,
        distribution: Optional[Distribution] = None,
    ) -> None:
        """Without a forecast it draws all the steps, of which there must be one at least."""
        self._ahead = forecast["forecast"] if forecast else []
        self._step = step_seconds
        if forecast:
            self._origin = parse_time(forecast["origin"])
            self._end = parse_time(self._ahead[-1]["time"])
            horizons = 1 if len(self._ahead) > MAX_DOTS else HISTORY_HORIZONS
            self._start = self._origin - horizons * (self._end - self._origin)
        else:
            self._origin = self._end = steps[-1].time
            self._start = min(steps[0].time, self._end - step_seconds)
        past = [step for step in steps if self._start <= step.time <= self._origin]
        self._measured = _points(past, WIND_SPEED)
        self._weather, self._gusts = self._forecast("weather_speed"), self._forecast("gust")
        if self._gusts:
            self._gusts = _points(past, WIND_GUST) + self._gusts
        self.bands = _bands(forecast, distribution) if forecast else {}
        speeds = [speed for _, speed in self._measured + self._weather + self._gusts]
        highest = max([1.0, *speeds, *(step["upper"] for step in self._ahead)])
        self._tick = next((t for t in (0.5, 1, 2, 5, 10, 20) if highest <= 5 * t), 50)
        self._top = self._tick * math.ceil(highest / self._tick)

    def svg(self) -> Markup:
        drawn = {"gust": self._gusts, "measured": self._measured, "weather": self._weather}
        speeds = [step["speed"] for step in self._ahead]
        lines = tag(
            "svg",
            *(tag("path", d=self._outline(band), class_="band") for band in self.bands.values()),
            *(
                tag("path", d=self._path_with_gaps(points), class_=kind)
                for kind, points in drawn.items()
                if points
            ),
            tag("path", d=self._path(self._from_origin(speeds)), class_="forecast")
            if speeds
            else None,
            viewBox="0 0 100 100",
            preserveAspectRatio="none",
        )
        label = "Wind speed in m/s, as measured"
        label += " and as forecast. The table gives the figures." if speeds else "."
        parts = [*self._axes(), *self._time_labels(), lines, *self._dots()]
        return tag("svg", *parts, class_="chart", role="img", aria_label=label)

    def _axes(self) -> Iterator[Markup]:
        for number in range(round(self._top / self._tick) + 1):
            y = f"{self._y(number * self._tick)}%"
            yield tag("line", x1=0, x2="100%", y1=y, y2=y, class_="grid")
            yield tag("text", f"{number * self._tick:g}", x=-6, y=y, dy=4, text_anchor="end")
        x = f"{self._x(self._origin)}%"
        yield tag("line", x1=x, x2=x, y1=0, y2="100%", class_="origin")

    def _time_labels(self) -> Iterator[Markup]:
        """The day has a line of its own, so that a label is as narrow as it can be."""
        anchors = {self._origin: "middle", self._start: "start", self._end: "end"}
        for moment, anchor in sorted(anchors.items()):
            place = {"x": f"{self._x(moment)}%", "y": "100%", "text_anchor": anchor}
            yield local(moment, clock_pattern(self._step), "text", dy=18, class_="time", **place)
            yield local(moment, DAY, "text", dy=34, class_="date", **place)

    def _dots(self) -> Iterator[Markup]:
        stride = max(math.ceil(len(self._ahead) / MAX_DOTS), 1)
        for step in self._ahead[::-stride]:
            x, y = self._x(parse_time(step["time"])), self._y(step["speed"])
            yield tag("circle", cx=f"{x}%", cy=f"{y}%", r=3.5, class_=dot_kind(step))

    def _path_with_gaps(self, points: List[Point]) -> str:
        lines: List[List[Point]] = []
        for point in points:
            if not lines or point[0] - lines[-1][-1][0] > self._step:
                lines.append([point])  # Twice, so that a lone step shows as a dot.
            lines[-1].append(point)
        return "".join(map(self._path, lines))

    def _forecast(self, key: str) -> List[Point]:
        return [(parse_time(step["time"]), step[key]) for step in self._ahead if key in step]

    def _from_origin(self, speeds: Sequence[float]) -> List[Point]:
        last = [point for point in self._measured[-1:] if point[0] == self._origin]
        return last + [
            (parse_time(step["time"]), speed) for step, speed in zip(self._ahead, speeds)
        ]

    def _outline(self, band: np.ndarray) -> str:
        lower, upper = map(self._from_origin, band.T.tolist())
        return self._path(upper + lower[::-1]) + "Z"

    def _path(self, points: List[Point]) -> str:
        return "M" + "L".join(f"{self._x(moment)},{self._y(speed)}" for moment, speed in points)

    def _x(self, moment: float) -> float:
        return round(100 * (moment - self._start) / (self._end - self._start), 2)

    def _y(self, speed: float) -> float:
        return round(100 * (1 - speed / self._top), 2)
