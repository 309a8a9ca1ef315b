"""The forecaster's state of release 0.1.0, version 1: taking it over, and keeping one for it."""

import copy
from typing import Any, Dict, Optional, Sequence

import numpy as np

from windcast.channels import WIND_GUST
from windcast.common.validation import array, numbers
from windcast.forecast.features import MAX_WINDOW
from windcast.forecast.history import steps_to_json
from windcast.forecast.learning.fallback import Fallback
from windcast.forecast.learning.learned import Learned
from windcast.forecast.learning.scores import Scores
from windcast.forecast.steps import Step

VERSION = 1
_TRUST_MEMORY = 1000

State = Dict[str, Any]


def take_over(old: State, learned: Learned, fallback: Fallback, scores: Scores) -> None:
    """From `old["learned"]` of the same model. Raises one of `validation.MALFORMED`."""
    horizon = len(scores.steps_ahead)
    leads = [old["leads"][ahead] for ahead in range(horizon)]
    factors = [numbers(lead["intervals"][:2], 2, low=1e-9) for lead in leads]
    learned.calibration.set_stretch(np.log(factors / np.array(learned.factors).T[:horizon]))
    for ahead, lead in enumerate(leads):
        fallback.switches[ahead].restore(lead["switch"])
        scores.steps_ahead[ahead].restore(lead["score"])
    # Its inputs were the model's features, a constant and two more: today's first ones.
    size = learned.inputs.groups[0].width + 3
    sums = array(old["adaptation"]["moments"], (size, size + horizon))
    if np.linalg.eigvalsh(sums[:, :size]).min() < -1:
        raise ValueError("the correction's sums are not sums of squares")
    trust = array(old["adaptation"]["trust"], (2,)) * _TRUST_MEMORY / horizon
    noise = np.array([score.squared_error for score in scores.steps_ahead])
    learned.correction.take_over(sums, size - 3, trust, noise)


def for_way_back(state: State, steps: Sequence[Step], old: Optional[State]) -> State:
    """Version 1 of today's `state`, with those `steps` as its history.

    That release cannot use what has been learned since. It gets back what it had learned itself,
    from its `old` state, for as long as the model is the same.
    """
    learned = None
    if old and old["learned"] and old["identity"] == state["identity"]:
        learned = copy.deepcopy(old["learned"])
        # Its forecasts that were waiting would be scored against the wrong steps.
        for lead in learned["leads"]:
            lead["waiting"] = []
        learned["adaptation"].update(observed=[], open=[])
    known = [Step(step.time, without_gusts(step.values)) for step in steps[-MAX_WINDOW:]]
    return {
        "version": VERSION,
        "site": state["site"],
        "grid": state["grid"],
        "identity": state["identity"] if learned else "",
        "history": steps_to_json(known),
        "stuck": without_gusts(state["stuck"]),
        "learned": learned,
    }


def without_gusts(by_channel: Dict[str, Any]) -> Dict[str, Any]:
    """That release knows no such channel, and fails on it."""
    return {name: value for name, value in by_channel.items() if not name.endswith(WIND_GUST)}
