"""The MQTT topics of one site."""

from typing import NamedTuple

from windcast.common.names import topic_level


class Topics(NamedTuple):
    forecast: str
    availability: str
    health: str
    wind: str
    check: str
    """Where `windcast check` tries the access rules."""

    @classmethod
    def of(cls, site: str) -> "Topics":
        return cls(*(f"windcast/{topic_level(site)}/{name}" for name in cls._fields))

    @property
    def every(self) -> str:
        """The filter that matches them all."""
        return self.forecast.rpartition("/")[0] + "/#"
