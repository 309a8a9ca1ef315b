"""What a sensor asks of a decoder, and what the instruments' protocols have in common."""

from abc import ABC, abstractmethod
from typing import Dict, FrozenSet, List, Optional, Pattern, Sequence

from windcast import channels
from windcast.channels import Reading, Values
from windcast.common.settings import Table
from windcast.common.units import Unit, find_unit
from windcast.sensors.decoders.addresses import Addresses
from windcast.sensors.decoders.scalars import convert, to_number
from windcast.sensors.directions import Folding
from windcast.sensors.tally import Rejected, Tally
from windcast.sensors.transports.base import Habits

NOTHING = Reading({})
WEATHER = frozenset(channels.UNITS) - {channels.POWER}

Letters = Dict[str, Dict[str, Unit]]
"""By channel, the unit that each of a vendor's letters stands for."""


def unit_letters(**spellings: Dict[str, str]) -> Letters:
    return {
        channel: {letter: find_unit(channel, unit) for letter, unit in letters.items()}
        for channel, letters in spellings.items()
    }


class Decoder(ABC):
    channels: FrozenSet[str] = WEATHER
    habits = Habits()
    letters: Letters
    framed = True
    """Whether the tail of a line can be told from a whole one."""
    frame_end: Optional[Pattern[bytes]] = None
    """Matches up to the end of a frame, for senders that put no line end after it."""
    addresses: Sequence[Addresses] = ()
    """The ways in which its frames say which instrument sent them."""

    def __init__(self, table: Table, tally: Tally) -> None:
        self.tally = tally
        self._angles = Folding()

    def read(self, line: bytes) -> Reading:
        """Never raises. A line that yields nothing gives a reading without values."""
        try:
            return self._decode(line)
        except Rejected as reason:
            self.tally.reject(str(reason))
            return NOTHING

    def problems(self) -> List[str]:
        return [problem for addresses in self.addresses for problem in addresses.problems()]

    def names_neighbours(self, channel: str) -> bool:
        """Whether lines could bring this channel although it is not among `channels`."""
        return False

    @abstractmethod
    def _decode(self, line: bytes) -> Reading:
        """Raises Rejected if the whole line is unusable."""

    def _field(self, channel: str, text: str, letter: str) -> Values:
        """One number and its unit letter. Empty is missing; a bad one costs only itself."""
        if not text:
            return {}
        try:
            number = to_number(text)
        except ValueError:
            return self._blank(channel, "is not a number")
        if letter not in self.letters[channel]:
            return self._blank(channel, "has an unknown unit")
        if channel == channels.WIND_DIRECTION:
            angle = self._angles.fold(number)
            return self._blank(channel) if angle is None else {channel: angle % 360}
        if channel in (channels.WIND_SPEED, channels.WIND_GUST) and number < 0:
            return self._blank(channel)
        return {channel: convert(number, self.letters[channel][letter])}

    def _blank(self, channel: str, why: str = "is impossible") -> Values:
        self.tally.reject(f"{channel} {why}")
        return {}
