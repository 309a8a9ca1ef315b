"""Power and energy in a unit that suits their size, and chances in per cent."""

from typing import NamedTuple


class Unit(NamedTuple):
    name: str
    kilos: float
    """How many kW, or kWh, it is."""
    decimals: int

    @classmethod
    def suiting(cls, largest: float, base: str) -> "Unit":
        """The multiple of `base`, W or Wh, that gives `largest` kW or kWh about three digits."""
        if largest < 1:
            return cls(base, 0.001, 0)
        prefix, kilos = ("k", 1) if largest < 1000 else ("M", 1000)
        return cls(prefix + base, kilos, (largest < 100 * kilos) + (largest < 10 * kilos))

    def figure(self, kilos: float) -> str:
        return f"{kilos / self.kilos:.{self.decimals}f}"


def percent(chance: float) -> str:
    """Never 0 or 100, which would read as a promise."""
    if chance < 0.01:
        return "<1 %"
    return ">99 %" if chance > 0.99 else f"{100 * chance:.0f} %"
