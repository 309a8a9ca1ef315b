"""A linear correction of the speed at each distance, learned on the device from its errors."""

from typing import Any, Dict, Optional, Sequence, Tuple

import numpy as np

from windcast.common.validation import array, number, pack, unpack
from windcast.forecast.learning.inputs import Group

MEMORY = 12000
"""Forecasts over which a regression forgets."""
TRUST_MEMORY = 2000
FIT_SHARE, MAX_UNFITTED = 1 / 32, 64
"""A whole fit of a large correction takes as long as several steps. It may wait until the new
forecasts are this share of all that have been learned from, or until there are so many."""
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

    def __init__(
        self,
        groups: Sequence[Group],
        overlaps: np.ndarray,
        sharing: np.ndarray,
        urgent: Optional[int] = None,
    ) -> None:
        """`overlaps` is [distances]: how many forecasts make one independent error. `sharing` is
        [distances, distances]: how far each takes the others' evidence as its own.

        If only the first few distances are `urgent`, the others and the priors wait for a whole
        fit. Otherwise every batch is followed by one.
        """
        self._urgent = urgent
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
        self._unfitted = 0
        """Forecasts since the last whole fit."""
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
        counts, weighted = (weights != 0).sum(axis=1), weights * proposals
        kept = 1 - counts / TRUST_MEMORY
        self._agreement = kept * self._agreement + (weighted * errors).sum(axis=1)
        self._power = kept * self._power + (weighted * proposals).sum(axis=1)
        self._set_trust()
        if self._means is not None:
            errors = errors - np.matmul(inputs, self._means[..., None])[..., 0]
        rows = np.ones((*errors.shape, self.size + 2), np.float32)
        rows[..., :-2], rows[..., -2] = inputs, errors
        self._moments *= (1 - counts / MEMORY)[:, None].astype(np.float32)
        # Here and below, one distance at a time: all at once would take megabytes.
        for moments, batch, weight in zip(self._moments, rows, weights.astype(np.float32)):
            moments += (batch.T * weight).dot(batch).take(self._upper)
        self._unfitted += max(counts.tolist())
        patience = min(FIT_SHARE * self._moments.item(0, -1), MAX_UNFITTED)
        if self._urgent is None or self._unfitted >= patience:
            self._fit()
        else:
            equations = map(self._equations, self._moments, self._ridges()[: self._urgent])
            self._adopt(np.array([np.linalg.solve(*sides) for sides in equations]))

    def _ridges(self) -> np.ndarray:
        """[distances, inputs]"""
        return self._overlaps / self._variances.dot(self._members.T)

    def _equations(self, moments: np.ndarray, ridge: np.ndarray) -> Tuple[np.ndarray, np.ndarray]:
        """The two sides of one distance's normal equations."""
        whole = moments.take(self._whole).astype(float)
        whole.reshape(-1)[:: self.size + 3][: self.size] += ridge
        return whole[:-2, :-2], whole[:-2, -2]

    def _adopt(self, solutions: np.ndarray) -> None:
        """`solutions` is [first few distances, inputs]."""
        count = len(solutions)
        self.coefficients[:count] = solutions
        if self._means is not None:
            self.coefficients[:count] += self._means[:count]

    def _fit(self) -> None:
        """The coefficients at every distance, and then the priors."""
        self._moments[np.abs(self._moments) < 1e-20] = 0  # Denormals are slow.
        ridges = self._ridges()
        solutions, crosses, doubts = np.empty((3, *ridges.shape))
        for place, (left, cross) in enumerate(map(self._equations, self._moments, ridges)):
            inverse = np.linalg.inv(left)
            solutions[place], crosses[place] = inverse.dot(cross), cross
            doubts[place] = inverse.diagonal()
        self._adopt(solutions)
        squares, weights = self._moments[:, -3], self._moments[:, -1].astype(float)
        noise = np.maximum((squares - (solutions * crosses).sum(axis=1)) / (weights + 1e-9), 1e-4)
        explained = self._sharing.dot((solutions**2 / noise[:, None]).dot(self._members))
        known = self._sharing.dot((1 - ridges * doubts).dot(self._members))
        prior = self._prior_inputs
        variances = (explained + prior * self._first_variances) / (known + prior)
        self._variances, self._unfitted = np.minimum(np.maximum(variances, 1e-6), 1.0), 0

    def _set_trust(self) -> None:
        agreement, power = self._sharing.dot(self._agreement), self._sharing.dot(self._power)
        share = (agreement + self._first_trust) / (power + (self._first_trust + 1e-9))
        self.trust = np.minimum(np.maximum(share, 0.0), 1.0)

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
        self._fit()
        self._set_trust()

    def state(self) -> Dict[str, Any]:
        state: Dict[str, Any] = {
            "moments": pack(self._moments),
            "coefficients": pack(self.coefficients),
            "variances": self._variances.tolist(),
            "trust": [self._agreement.tolist(), self._power.tolist()],
            "unfitted": self._unfitted,
        }
        if self._means is not None:
            priors = [self._first_variances.tolist(), self._prior_inputs.tolist()]
            state.update(means=pack(self._means), priors=priors)
        return state

    def restore(self, state: Dict[str, Any]) -> None:
        self._moments = unpack(state["moments"], self._moments.shape)
        self.coefficients = unpack(state["coefficients"], self.coefficients.shape)
        self._unfitted = int(number(state.get("unfitted", 0), low=0))
        if "means" in state:
            self._means = unpack(state["means"], self.coefficients.shape)
            priors = np.abs(array(state["priors"], (2, len(self._prior_inputs))))
            self._first_variances, self._prior_inputs = np.maximum(priors, 1e-9)
        self._variances = np.clip(array(state["variances"], self._variances.shape), 1e-6, 1)
        self._agreement, self._power = array(state["trust"], (2, len(self.trust)))
        self._set_trust()
