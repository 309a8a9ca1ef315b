"""Guessing whether a candidate fits the size bound, which is far quicker than exporting it."""

import bisect
import math
from collections import defaultdict

from windcast_trainer.examples import Site
from windcast_trainer.models.candidates import Candidate, ModelBuilder


class SizeEstimator:
    """Only a guess: every candidate that passes is exported and measured before it is trained."""

    def __init__(self, site: Site, max_size: int) -> None:
        self._site, self._max_size = site, max_size
        self._exports: dict[str, list[tuple[int, int]]] = defaultdict(list)

    def learn(self, family: str, parameters: int, size: int) -> None:
        self._exports[family].append((parameters, size))

    def fits(self, candidate: Candidate) -> bool:
        """At the bytes per weight of its family's export that came nearest to the bound."""
        parameters, size = min(
            self._exports[candidate.family],
            key=lambda export: abs(math.log(export[1] / self._max_size)),
            default=(1, 2),
        )
        for_weights = math.ceil(self._max_size * min(2 * parameters / size, 1))
        return ModelBuilder(candidate, self._site).could_fit(for_weights)

    def shrunk(self, candidate: Candidate) -> Candidate | None:
        """The largest that fits of the candidate and its family's ever smaller versions of it."""
        chain = [candidate]
        while smaller := chain[-1].shrunk():
            chain.append(smaller)
        first = bisect.bisect_left(chain, True, key=self.fits)
        return chain[first] if first < len(chain) else None
