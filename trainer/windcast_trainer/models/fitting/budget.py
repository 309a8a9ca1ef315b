"""How much training a network gets: so many updates, unless the time runs out first."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

MIN_UPDATES = 20


@dataclass
class Budget:
    share: float = 1.0
    """Of the updates that the candidate's recipe asks for."""
    seconds: float = math.inf
    started: float = field(default_factory=time.monotonic)
    completed: float = 1.0
    """Afterwards: the part of that share for which there was time."""
    full_seconds: float = 0.0
    """Afterwards: how long the whole recipe would take at the pace that was measured."""

    @property
    def seconds_left(self) -> float:
        return self.started + self.seconds - time.monotonic()

    def progress(self, recipe_updates: int) -> Iterator[float]:
        """Yields once per update, from 0 towards 1, so that a schedule always runs to its end.

        The clock changes nothing unless the updates fall behind it, which keeps runs reproducible.
        """
        planned = max(round(recipe_updates * self.share), MIN_UPDATES)
        began, available = time.monotonic(), max(self.seconds_left, 1e-9)
        done, progress = 0, 0.0
        while progress < 1 or done < MIN_UPDATES:
            yield min(progress, done / MIN_UPDATES)
            done += 1
            spent = (time.monotonic() - began) / available
            progress = max(progress, done / planned, (spent - 0.05) / 0.95)
        self.completed = done / planned
        self.full_seconds = (time.monotonic() - began) / done * recipe_updates
