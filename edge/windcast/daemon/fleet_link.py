"""The [fleet] table's connection, kept in line with the configuration and the site."""

import logging
from typing import TYPE_CHECKING, Optional

from windcast.daemon.config import Config
from windcast.outputs.base import Json

if TYPE_CHECKING:
    from windcast.fleet.uplink import Uplink

log = logging.getLogger(__name__)


class FleetLink:
    """Without the table it imports and does nothing. Only `close` ever waits."""

    def __init__(self) -> None:
        self._uplink: Optional[Uplink] = None
        self._leaving: Optional[Uplink] = None
        self._health: Optional[Json] = None
        self._id_suffix = ""

    def follow(self, config: Config, site: str, device_id: str) -> None:
        uplink = self._uplink
        if uplink is not None and uplink.has_twin:
            self._uplink, self._leaving, self._id_suffix = None, uplink, uplink.instance
            log.warning(
                "another device has this one's id, so it reports to the fleet as %s until it "
                "stops; to part them for good, delete device.json from one's state folder",
                device_id + self._id_suffix,
            )
        elif uplink is not None and (uplink.settings, uplink.sender.site) != (config.fleet, site):
            uplink.stop()
            self._uplink, self._leaving = None, uplink
        if self._uplink is None and config.fleet is not None:
            from windcast.fleet.messages import Sender
            from windcast.fleet.uplink import Uplink

            sender = Sender(site, device_id + self._id_suffix)
            self._uplink = Uplink(config.fleet, sender, config.state_dir)
            self._uplink.start(self._leaving)
            self._leaving = None

    def report(self, health: Json, monotonic: float) -> None:
        if self._uplink is not None:
            self._health = health
            self._uplink.report(health, monotonic)

    def status(self) -> Optional[Json]:
        return self._uplink.status() if self._uplink else None

    def close(self) -> None:
        if self._uplink is not None:
            self._uplink.stop({**self._health, "status": "stopped"} if self._health else None)
            self._uplink.wait()
