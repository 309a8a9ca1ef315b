"""Which candidates are trained in full, and which of those wins."""

from collections.abc import Sequence

import numpy as np

from windcast_trainer.candidates import Candidate
from windcast_trainer.jobs import Exported
from windcast_trainer.search.trial import Trial
from windcast_trainer.settings import Settings


def ranked(trials: Sequence[Trial], start: Candidate, settings: Settings) -> list[Candidate]:
    """The candidates for full training, most deserving first, each once.

    A short trial flatters what learns fast, so the site's starting candidate always goes through,
    and others only if they beat it.
    """
    by_cost = [trial.candidate for trial in sorted(trials, key=lambda trial: trial.cost)]
    keys = [candidate.key for candidate in by_cost]
    better = by_cost[: keys.index(start.key)] if start.key in keys else by_cost
    return list({candidate.key: candidate for candidate in [start, *better]}.values())


def winner(finalists: Sequence[Exported], settings: Settings) -> Exported:
    """The first, unless another is more accurate by more than the luck of the validation part."""
    best = finalists[0]
    for finalist in finalists[1:]:
        assert best.errors and finalist.errors
        gains = np.subtract(best.errors.by_block, finalist.errors.by_block)
        if gains.mean() > gains.std(ddof=1) / np.sqrt(len(gains)):
            best = finalist
    return best
