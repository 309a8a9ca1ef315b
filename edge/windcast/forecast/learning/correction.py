"""A linear correction of the speed at each distance, learned on the device from its errors."""

from typing import Any, Dict, Optional, Sequence

import numpy as np

from windcast.common.validation import array, pack, unpack
from windcast.forecast.learning.inputs import Group

MEMORY = 12000
"""Forecasts over which a regression forgets."""
TRUST_MEMORY = 2000
PRIOR_INPUTS = 0.5
"""A group's first prior counts as much as this many inputs whose worth is known."""
KNOWN_SPREAD, KNOWN_INPUTS = 0.08, 3.0
"""For coefficients that start from months of learning: the factor on their prior, and what that
counts as. A first week must not undo them, but a lasting change still does."""


class Correction:
    """One ridge regression for each distance, with a prior for each group of inputs.

    The priors follow the evidence (MacKay 1992): a group that explains much is soon let loose,
    and one that explains nothing is held ever closer to zero. Each correction is also scored
    before it is learned from, and applied only in the proportion that would have helped.

    It keeps the normal equations. The usual update of their inverse is cheaper, but winds up and
    overflows when an input stays constant for months.
    """

    def __init__(self, groups: Sequence[Group], overlaps: np.ndarray, sharing: np.ndarray) -> None:
        """`overlaps` is [distances]: how many forecasts make one independent error. `sharing` is
        [distances, distances]: how far each takes the others' evidence as its own."""
        self._members = np.repeat(np.eye(len(groups)), [group.width for group in groups], axis=0)
        self._first_variances = np.array([group.prior for group in groups]) ** 2
        self._prior_inputs = np.full(len(groups), PRIOR_INPUTS)
        self._overlaps, self._sharing = overlaps[:, None], sharing
        self.size = len(self._members)
        self._ones = np.ones(self.size)
        rows, columns = np.triu_indices(self.size + 2)
        self._upper = rows * (self.size + 2) + columns
        self._whole = np.zeros((self.size + 2, self.size + 2), dtype=int)
        self._whole[rows, columns] = self._whole[columns, rows] = np.arange(len(rows))
        self._means: Optional[np.ndarray] = None
        self._first_trust = 0.0
        self.forget()

    def start_from(self, means: np.ndarray, loose: int, trust: float = 0.0) -> None:
        """Hold the coefficients close to `means`, [distances, inputs], and not to zero.

        All but the first `loose` groups are held closer than otherwise. It starts as if
        corrections whose squares sum to `trust` m²/s² had been right.
        """
        self._means, self._first_trust = means.astype(np.float32), trust
        self._first_variances[loose:] *= KNOWN_SPREAD**2
        self._prior_inputs[loose:] = KNOWN_INPUTS
        self.forget()

    def forget(self) -> None:
        count = len(self._overlaps)
        # Weighted sums of products of (inputs, error, 1): the upper triangle.
        self._moments = np.zeros((count, len(self._upper)), np.float32)
        self._variances = np.tile(self._first_variances, (count, 1))
        self.coefficients = np.zeros((count, self.size), np.float32)
        if self._means is not None:
            self.coefficients += self._means
        self._agreement, self._power = np.zeros(count), np.zeros(count)
        self.trust = np.full(count, float(self._first_trust > 0))
        """[distances]: the share of the correction that is applied, from 0 to 1."""

    def propose(self, inputs: np.ndarray) -> np.ndarray:
        """From [distances, inputs] to the whole correction at each distance, in m/s."""
        return (inputs * self.coefficients).dot(self._ones)  # Quicker than `sum` or `einsum`.

    def learn(
        self, inputs: np.ndarray, errors: np.ndarray, proposals: np.ndarray, weights: np.ndarray
    ) -> None:
        """Take a batch: `inputs` is [distances, batch, inputs], and the rest [distances, batch].

        `errors` are those before correction, in m/s. A weight of 0 marks an empty place.
        """
        counts = np.count_nonzero(weights, axis=1)
        kept = 1 - counts / TRUST_MEMORY
        self._agreement = kept * self._agreement + (weights * proposals * errors).sum(axis=1)
        self._power = kept * self._power + (weights * proposals * proposals).sum(axis=1)
        if self._means is not None:
            errors = errors - np.einsum("ijk,ik->ij", inputs, self._means)
        rows = np.dstack([inputs, errors, np.ones_like(errors)])
        sums = np.matmul(rows.transpose(0, 2, 1) * weights[:, None], rows)
        self._moments *= (1 - counts / MEMORY)[:, None].astype(np.float32)
        self._moments += sums.reshape(len(sums), -1).take(self._upper, 1)
        self._moments[np.abs(self._moments) < 1e-20] = 0  # Denormals are slow.
        self._solve()

    def _solve(self) -> None:
        size, diagonal = self.size, np.arange(self.size)
        moments = self._moments.take(self._whole, 1).astype(float)
        cross = moments[:, :size, size]
        ridge = self._overlaps / self._variances.dot(self._members.T)
        moments[:, diagonal, diagonal] += ridge
        inverse = np.linalg.inv(moments[:, :size, :size])
        coefficients = np.einsum("ijk,ik->ij", inverse, cross)
        unexplained = moments[:, size, size] - (coefficients * cross).sum(axis=1)
        noise = np.maximum(unexplained / (moments[:, -1, -1] + 1e-9), 1e-4)[:, None]
        explained = self._sharing.dot((coefficients**2 / noise).dot(self._members))
        known = self._sharing.dot((1 - ridge * inverse[:, diagonal, diagonal]).dot(self._members))
        prior = self._prior_inputs
        variances = (explained + prior * self._first_variances) / (known + prior)
        self._variances = np.clip(variances, 1e-6, 1)
        self.coefficients = coefficients.astype(np.float32)
        if self._means is not None:
            self.coefficients += self._means
        self._set_trust()

    def _set_trust(self) -> None:
        agreement, power = self._sharing.dot(self._agreement), self._sharing.dot(self._power)
        self.trust = np.clip(
            (agreement + self._first_trust) / (power + self._first_trust + 1e-9), 0, 1
        )

    def take_over(self, sums: np.ndarray, bias: int, trust: np.ndarray, noise: np.ndarray) -> None:
        """Start the nearest distances from another regression, on the first few inputs.

        `sums` is [inputs, inputs + distances]: of inputs times (inputs, errors). Input `bias` is
        the constant one. `trust` is [2], and `noise` [distances] in m²/s².
        """
        size, last = len(sums), self.size
        for place, mean_square in enumerate(noise):
            moments = np.zeros((last + 2, last + 2))
            moments[:size, :size], moments[:size, last] = sums[:, :size], sums[:, size + place]
            moments[:size, -1], moments[last, -1] = sums[:, bias], sums[bias, size + place]
            moments[last, last], moments[-1, -1] = np.multiply([mean_square, 1], sums[bias, bias])
            self._moments[place] = moments.take(self._upper)
            self._agreement[place], self._power[place] = trust
        self._solve()

    def state(self) -> Dict[str, Any]:
        state: Dict[str, Any] = {
            "moments": pack(self._moments),
            "coefficients": pack(self.coefficients),
            "variances": self._variances.tolist(),
            "trust": [self._agreement.tolist(), self._power.tolist()],
        }
        if self._means is not None:
            priors = [self._first_variances.tolist(), self._prior_inputs.tolist()]
            state.update(means=pack(self._means), priors=priors)
        return state

    def restore(self, state: Dict[str, Any]) -> None:
        self._moments = unpack(state["moments"], self._moments.shape)
        self.coefficients = unpack(state["coefficients"], self.coefficients.shape)
        if "means" in state:
            self._means = unpack(state["means"], self.coefficients.shape)
            priors = np.abs(array(state["priors"], (2, len(self._prior_inputs))))
            self._first_variances, self._prior_inputs = np.maximum(priors, 1e-9)
        self._variances = np.clip(array(state["variances"], self._variances.shape), 1e-6, 1)
        self._agreement, self._power = array(state["trust"], (2, len(self.trust)))
        self._set_trust()
