"""What the installation adds to a reading: calibration, mounting, yaw, a neighbour's name."""

from typing import FrozenSet, Iterable, List, Optional

from windcast.channels import (
    WIND_DIRECTION,
    WIND_GUST,
    WIND_SPEED,
    Reading,
    Values,
    split_channel,
)
from windcast.common.settings import Table
from windcast.sensors.directions import YAW, Folding, Yaw, turn
from windcast.sensors.stamps import ignores_stamps


def direction_offset(table: Table) -> float:
    """The true bearing of the instrument's north mark."""
    return table.number("direction_offset", 0, -360, 360)


class Calibration:
    def __init__(self, table: Table) -> None:
        self.station = table.text("station", "")
        if not self.station.isprintable() or self.station.startswith("."):
            raise table.error("station", 'must be a name such as "north", as in the training data')
        self._slope = table.number("speed_slope", 1, 0.001, 1000)
        self._offset = table.number("speed_offset", 0, -10, 10)
        self._turn = direction_offset(table)
        self._stamped = not ignores_stamps(table)
        self.yaw = Yaw(table)
        self.gives_yaw = False
        self._on_nacelle = False
        self._angles = Folding()

    def expect(self, names: Iterable[str]) -> FrozenSet[str]:
        """The channels that will come of readings with these names."""
        given = set(names)
        self.gives_yaw = YAW in given
        self._on_nacelle = self._angles.signed = self.gives_yaw or bool(self.yaw.source_name)
        return frozenset(map(self.rename, given - {YAW}))

    def rename(self, channel: str) -> str:
        named = self.station and not split_channel(channel)[0]
        return f"{self.station}.{channel}" if named else channel

    def problems(self) -> List[str]:
        return self.yaw.problems()

    def apply(self, reading: Reading) -> Reading:
        # An impossible value is left as it came, for quality control to find: turned, a
        # direction of 999 would pass for a real one. A cup at rest stays at 0.
        values = dict(reading.values)
        stamp = reading.time if self._stamped else None
        for channel in (WIND_SPEED, WIND_GUST):
            if values.get(channel, 0) > 0 and (self._slope, self._offset) != (1, 0):
                values[channel] = max(0.0, round(values[channel] * self._slope + self._offset, 6))
        self._fold(values)
        self._orient(values, stamp)
        if self.station:
            values = {self.rename(channel): value for channel, value in values.items()}
        return Reading(values, stamp)

    def _fold(self, values: Values) -> None:
        for channel, angle in values.items():
            if angle < 0 and channel.endswith(WIND_DIRECTION):
                folded = self._angles.fold(angle)
                values[channel] = angle if folded is None else folded

    def _orient(self, values: Values, stamp: Optional[float]) -> None:
        if YAW in values:
            self.yaw.note(values.pop(YAW), stamp)
        if not 0 <= values.get(WIND_DIRECTION, -1) <= 360:
            return
        heading = self.yaw.at(stamp) if self._on_nacelle else 0.0
        if heading is None:
            del values[WIND_DIRECTION]
        elif heading or self._turn:
            values[WIND_DIRECTION] = turn(values[WIND_DIRECTION], heading + self._turn)
