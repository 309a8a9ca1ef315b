"""The [weather] table. Only the feed that it names is imported."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Callable, Optional, Tuple

from windcast.common.settings import Table
from windcast.mqtt.settings import BrokerSettings
from windcast.weather.feeds.base import Deliver, Feed
from windcast.weather.feeds.payload import MAX_BYTES

if TYPE_CHECKING:
    from windcast.weather.services.settings import ServiceSettings

MAX_ARCHIVE_BYTES = 100_000_000
"""For a file when time follows the readings, which may hold years of runs."""
_SOURCES = ("service", "topic", "file")


@dataclass(frozen=True)
class WeatherSettings:
    """Exactly one of `service`, `topic` and `file` is set."""

    scale: float
    service: Optional["ServiceSettings"] = None
    topic: Optional[str] = None
    broker: Optional[BrokerSettings] = None
    file: Optional[Path] = None

    @classmethod
    def read(cls, table: Table, broker: Optional[BrokerSettings]) -> "WeatherSettings":
        given = [key for key in _SOURCES if table.has(key)]
        if not given:
            raise table.error("service", "is missing; add it, or else `topic` or `file`")
        if len(given) > 1:
            raise table.error(given[0], f"and `{given[1]}` are both set; remove one")
        scale = table.number("scale", 1.0, low=0.01, high=10)
        if given == ["file"]:
            return cls(scale, file=table.path("file"))
        if given == ["topic"]:
            topic = table.text("topic")
            if not topic or any(mark in topic for mark in "+#\0"):
                raise table.error("topic", 'must be one topic, such as "weather/forecast"')
            if broker is None:
                raise table.error("topic", "needs a broker; add an [mqtt] table")
            return cls(scale, topic=topic, broker=broker)
        from windcast.weather.services.settings import ServiceSettings

        return cls(scale, service=ServiceSettings.read(table))

    @property
    def secrets(self) -> Tuple[str, ...]:
        return self.service.secrets if self.service else ()

    def feed(
        self,
        state_dir: Path,
        by_readings: bool,
        deliver: Deliver,
        wake: Callable[[], None],
        wall: Callable[[], float],
    ) -> Feed:
        """It contacts nothing until it is started or probed."""
        if self.service is not None:
            from windcast.weather.feeds.service import ServiceFeed

            return ServiceFeed(self.service, state_dir, by_readings, self.scale, deliver, wall)
        if self.topic is not None and self.broker is not None:
            from windcast.weather.feeds.topic import TopicFeed

            return TopicFeed(self.topic, self.broker, self.scale, deliver)
        from windcast.weather.feeds.file import FileFeed

        assert self.file is not None
        max_bytes = MAX_ARCHIVE_BYTES if by_readings else MAX_BYTES
        return FileFeed(self.file, max_bytes, self.scale, deliver, wake)
