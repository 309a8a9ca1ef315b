"""The last forecast, kept so that a restart can publish it again at once."""

import logging
from pathlib import Path
from typing import List, Optional

from windcast.common.times import parse_time
from windcast.daemon.live_forecaster import LiveForecaster
from windcast.daemon.storage.state import State, StateStore
from windcast.forecast.message import SCHEMA

SHORTEST_STEP_SECONDS = 30
"""With shorter steps it is written only with the state: the next forecast is never far off."""

log = logging.getLogger(__name__)


class LastForecast:
    def __init__(self, folder: Path) -> None:
        # Losing it costs one step's wait, which is no problem for health.
        self._store = StateStore(folder, "last-forecast", log.info)
        self._unsaved: Optional[State] = None

    def keep(self, message: State) -> None:
        self._unsaved = message

    def is_due(self) -> bool:
        return self._unsaved is not None and self._unsaved["step_seconds"] >= SHORTEST_STEP_SECONDS

    def save(self) -> None:
        message, self._unsaved = self._unsaved, None
        if message is not None:
            try:
                self._store.save(message)
            except OSError as error:  # Saving the state reports a disk that fails.
                log.debug("the last forecast is not kept: %s", error)

    def load(self, live: LiveForecaster, wall: float) -> Optional[State]:
        """The forecast, if it is this site's latest and may be used at the Unix time `wall`."""
        usable: List[State] = []

        def judge(message: State) -> None:
            if message["schema"] != SCHEMA:
                raise ValueError(f"it has schema {message['schema']!r}")
            origin, expires = parse_time(message["origin"]), parse_time(message["expires"])
            # A clock behind the origin has gone back, and cannot say how much time has passed.
            is_valid = origin <= wall < expires and "clock" not in message
            is_latest = origin >= (live.clock.last or origin)
            if is_valid and is_latest and message["site"] == live.forecaster.bundle.site:
                usable.append(message)

        self._store.load(judge)
        return usable[0] if usable else None
