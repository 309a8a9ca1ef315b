"""The site's wind speed through causal filters. Each feature is less the last good speed."""

from typing import List, Sequence

import numpy as np

from windcast.forecast.blocks.base import Block, Recent, Spec, checked_count
from windcast.forecast.blocks.gaps import held


def cascade(stages: Sequence[Sequence[float]]) -> List[np.ndarray]:
    """The impulse response of no filter, then of the first stage, of the first two, and so on."""
    checked_count(1 + sum(len(taps) - 1 for taps in stages))
    responses = [np.ones(1)]
    for taps in stages:
        responses.append(np.convolve(responses[-1], np.array(taps, dtype=float)))
    return responses


def _weights(responses: Sequence[np.ndarray], lags: Sequence[int]) -> np.ndarray:
    """[steps, outputs]: a window times this is each filter's output at its lag."""
    length = max(len(response) + lag for response, lag in zip(responses, lags))
    weights = np.zeros((length, len(responses)))
    for column, (response, lag) in enumerate(zip(responses, lags)):
        weights[lag : lag + len(response), column] = response
    return weights[::-1].copy()


class FirCascade(Block):
    """The output of each of some `stages`, which are lists of taps and feed one another."""

    keys = ("stages",)

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        responses = cascade(spec["stages"])[1:]
        self._weights = _weights(responses, [0] * len(responses))
        self.length, self.width = self._weights.shape

    def compute(self, recent: Recent) -> np.ndarray:
        speeds = held(recent.windows[:, -self.length :, 0])
        return speeds.dot(self._weights) - recent.anchor[:, None]


class Kalman(Block):
    """The level of a random walk, tracked afresh through the last `steps` steps.

    It observes the speed, after the FIR `stages` if there are any. The noise of an observation is
    the variance of the last `span` of them, kept within `noise`; that of the walk is `drift`.
    """

    keys = ("stages", "steps", "span", "noise", "drift")
    width = 1

    def __init__(self, spec: Spec, signals: List[str]) -> None:
        self._steps, self._span = checked_count(spec["steps"]), checked_count(spec["span"])
        self._least_noise, self._most_noise = (float(bound) for bound in spec["noise"])
        self._drift = float(spec["drift"])
        if not (0 < self._least_noise <= self._most_noise and self._drift >= 0):
            raise ValueError("the Kalman filter's variances are out of order")
        count = self._steps + self._span - 1
        self._weights = _weights(cascade(spec["stages"])[-1:] * count, range(count - 1, -1, -1))
        self._spans = np.arange(self._steps)[:, None] + np.arange(self._span)
        self.length = len(self._weights)

    def compute(self, recent: Recent) -> np.ndarray:
        observed = held(recent.windows[:, -self.length :, 0]).dot(self._weights).T
        noises = np.clip(observed[self._spans].var(axis=1), self._least_noise, self._most_noise)
        observed = observed[self._span - 1 :]
        level, variance = observed[0], noises[0]
        for observation, noise in zip(observed[1:], noises[1:]):
            variance = variance + self._drift
            gain = variance / (variance + noise)
            level = level + gain * (observation - level)
            variance = (1 - gain) * variance
        return (level - recent.anchor)[:, None]
