"""A linear correction of the model, learned on the device from its own errors."""

from collections import deque
from operator import mul
from typing import Any, Deque, Dict, List, NamedTuple, Optional

import numpy as np

from windcast.common.validation import array, number, numbers

MEMORY = 8000
"""Steps over which the regression forgets."""
PRIOR = 1000.0
"""The ridge: "no correction" counts as this many steps of evidence."""
TRUST_MEMORY = 1000
SOLVE_EVERY = 8
MAX_INPUTS = 128
"""Its memory, and the saved state, grow with their square."""
MAX_ERROR = 3.0
"""Errors are cut off at this many of the model's interval widths, so a wild one teaches little."""


class _Open(NamedTuple):
    """A forecast whose steps have not all been observed yet."""

    inputs: List[float]
    speeds: List[float]
    proposals: List[float]
    widths: List[float]
    weight: float


class Correction:
    """Recursive least squares of the model's errors on a few of its inputs, and on its output.

    It keeps the normal equations and solves them with a ridge. The usual update of their inverse
    is cheaper, but winds up and overflows when an input stays constant for months.

    Each correction is scored before it is learned from, and is applied only in the proportion
    that would have helped lately, so a correction that does harm switches itself off.
    """

    def __init__(self, columns: List[int], horizon: int) -> None:
        if len(columns) > MAX_INPUTS:
            raise ValueError(f"the correction has more than {MAX_INPUTS} inputs")
        self._columns = np.array(columns, dtype=int)
        self._horizon = horizon
        self._size = len(columns) + 3
        self._open: Deque[Optional[_Open]] = deque(maxlen=horizon)
        self._observed: Deque[Optional[float]] = deque(maxlen=horizon)
        self.forget()

    def forget(self) -> None:
        # Sums of inputs times (inputs, errors).
        self._moments = np.zeros((self._size, self._size + self._horizon))
        self._coefficients: np.ndarray = np.zeros((self._size, self._horizon))
        self._unsummed: List[List[float]] = []
        """Weights, inputs and errors, which are added to the sums in one go."""
        self._agreement = self._power = 0.0
        self._unsolved = 0

    def restart(self) -> None:
        self._open.clear()
        self._observed.clear()

    @property
    def trust(self) -> float:
        """The share of the correction that is applied, from 0 to 1."""
        return min(max(self._agreement / (self._power + 1e-9), 0.0), 1.0)

    def correct(
        self,
        features: np.ndarray,
        anchor: float,
        speeds: List[float],
        widths: List[float],
        weight: float,
    ) -> List[float]:
        """Call this or `skip` once per step, after `learn`."""
        first, last = (speeds[0] - anchor) / widths[0], (speeds[-1] - anchor) / widths[-1]
        inputs = [*features.take(self._columns).tolist(), 1.0, 4 * first, 4 * last]
        proposals = np.array(inputs).dot(self._coefficients).tolist()
        self._open.append(_Open(inputs, speeds, proposals, widths, weight))
        trust = self.trust
        if not trust:
            return speeds
        return [
            speed + _within(trust * proposal, width)
            for speed, proposal, width in zip(speeds, proposals, widths)
        ]

    def skip(self) -> None:
        self._open.append(None)

    def learn(self, observed: Optional[float]) -> None:
        self._observed.append(observed)
        oldest = self._open[0] if len(self._open) == self._horizon else None
        if oldest is None:
            return
        inputs, speeds, proposals, widths, weight = oldest
        errors = [
            _within(truth - speed, MAX_ERROR * width)
            for truth, speed, width in zip(self._observed, speeds, widths)
            if truth is not None
        ]
        if len(errors) < self._horizon:
            return
        self._agreement += (sum(map(mul, proposals, errors)) - self._agreement) / TRUST_MEMORY
        self._power += (sum(map(mul, proposals, proposals)) - self._power) / TRUST_MEMORY
        self._unsummed.append([weight, *inputs, *errors])
        self._unsolved += 1
        if self._unsolved >= SOLVE_EVERY:
            self._solve()

    def _summed(self) -> np.ndarray:
        if not self._unsummed:
            return self._moments
        table = np.array(self._unsummed)
        weights, rows = table[:, :1], table[:, 1:]
        return self._moments + (weights * rows[:, : self._size]).T.dot(rows)

    def _solve(self) -> None:
        self._moments = self._summed() * (1 - SOLVE_EVERY / MEMORY)
        self._unsummed, self._unsolved = [], 0
        self._moments[np.abs(self._moments) < 1e-30] = 0  # Denormals are slow.
        covariance = self._moments[:, : self._size] + PRIOR * np.eye(self._size)
        self._coefficients = np.linalg.solve(covariance, self._moments[:, self._size :])

    def state(self) -> Dict[str, Any]:
        return {
            "moments": self._summed().tolist(),
            "coefficients": self._coefficients.tolist(),
            "trust": [self._agreement, self._power],
            "unsolved": self._unsolved,
            "observed": list(self._observed),
            "open": [item and list(item) for item in self._open],
        }

    def restore(self, state: Dict[str, Any]) -> None:
        self._moments = array(state["moments"], self._moments.shape)
        if np.linalg.eigvalsh(self._moments[:, : self._size]).min() < -1:
            raise ValueError("the adaptation's sums are not sums of squares")
        self._coefficients = array(state["coefficients"], self._coefficients.shape)
        self._agreement, self._power = number(state["trust"][0]), number(state["trust"][1], 0)
        self._unsolved = int(number(state["unsolved"]))
        self._observed.extend(item if item is None else number(item) for item in state["observed"])
        self._open.extend(item and self._reopen(*item) for item in state["open"])

    def _reopen(self, inputs: Any, speeds: Any, proposals: Any, widths: Any, weight: Any) -> _Open:
        return _Open(
            numbers(inputs, self._size),
            numbers(speeds, self._horizon),
            numbers(proposals, self._horizon),
            numbers(widths, self._horizon, low=0),
            number(weight, 0, 1),
        )


def _within(value: float, limit: float) -> float:
    return limit if value > limit else -limit if value < -limit else value
