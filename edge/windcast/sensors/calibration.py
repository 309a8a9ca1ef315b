"""What the installation adds to a reading: calibration, mounting offset, a neighbour's name."""

from windcast.channels import WIND_DIRECTION, WIND_GUST, WIND_SPEED, Reading, split_channel
from windcast.common.settings import Table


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

    def rename(self, channel: str) -> str:
        named = self.station and not split_channel(channel)[0]
        return f"{self.station}.{channel}" if named else channel

    def apply(self, reading: Reading) -> Reading:
        # An impossible value is left as it came, for quality control to find: turned, a
        # direction of 999 would pass for a real one. A cup at rest stays at 0.
        values = dict(reading.values)
        for channel in (WIND_SPEED, WIND_GUST):
            if values.get(channel, 0) > 0 and (self._slope, self._offset) != (1, 0):
                values[channel] = max(0.0, round(values[channel] * self._slope + self._offset, 6))
        if self._turn and 0 <= values.get(WIND_DIRECTION, -1) <= 360:
            values[WIND_DIRECTION] = round((values[WIND_DIRECTION] + self._turn) % 360, 6) % 360
        if self.station:
            values = {self.rename(channel): value for channel, value in values.items()}
        return Reading(values, reading.time)
