"""The MQTT topics of one site."""

from typing import NamedTuple

from windcast.common.names import topic_level


class Topics(NamedTuple):
    forecast: str
    availability: str
    health: str

    @classmethod
    def of(cls, site: str) -> "Topics":
        return cls(*(f"windcast/{topic_level(site)}/{name}" for name in cls._fields))
