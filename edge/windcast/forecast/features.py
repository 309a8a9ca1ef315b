"""The model's input vector, made by the same code in the trainer and on the device."""

from typing import Any, Dict, List

import numpy as np

from windcast.errors import BundleError
from windcast.forecast.blocks import BLOCKS
from windcast.forecast.blocks.base import Block, Recent
from windcast.forecast.signals import Signals
from windcast.forecast.stored import number

MAX_WINDOW = 150
"""The most steps that features may look at, and so how many the device remembers."""
LIMIT = 8.0
"""Standard deviations. A network has never seen more, and would extrapolate wildly."""


class Features:
    """Blocks of features side by side, standardised. What is missing is 0: the training mean."""

    def __init__(self, spec: Dict[str, Any]) -> None:
        self.spec = spec
        self.signals = Signals(spec["channels"], spec["relative"])
        unknown = {block["kind"] for block in spec["blocks"]} - set(BLOCKS)
        if unknown:
            raise BundleError(f"the bundle needs features of kind {unknown}; upgrade windcast")
        self.blocks = [BLOCKS[block["kind"]](block, self.signals.names) for block in spec["blocks"]]
        self._joined = _joined(self.blocks)
        self.length = max(block.length for block in self.blocks)
        self.width = sum(block.width for block in self.blocks)
        self.costly = any(block.costly for block in self.blocks)
        self.mean = np.array(spec.get("mean", [0] * self.width), dtype=float)
        self.scale = np.array(spec.get("scale", [1] * self.width), dtype=float)
        self._soft_limit = number(spec.get("soft_limit", 0), low=0)
        if self.length > MAX_WINDOW:
            raise ValueError(f"the features look at more than {MAX_WINDOW} steps")
        if not (self.mean.shape == self.scale.shape == (self.width,) and self.scale.min() > 0):
            raise ValueError("the features' scaling does not fit them")
        self._gain = 1 / (self.scale * (self._soft_limit or 1))

    def raw(self, recent: Recent) -> np.ndarray:
        parts = []
        for block in self._joined:
            parts.append(block.compute(recent))
            recent = block.passed_on(recent)
        return np.concatenate(parts, axis=1)

    def standardise(self, raw: np.ndarray) -> np.ndarray:
        scaled = raw - self.mean
        scaled *= self._gain
        scaled[scaled != scaled] = 0
        if self._soft_limit:
            return np.tanh(scaled.astype(np.float32)) * self._soft_limit
        return np.minimum(np.maximum(scaled, -LIMIT), LIMIT).astype(np.float32)

    def compute(self, recent: Recent) -> np.ndarray:
        """float32 [origins, width]"""
        return self.standardise(self.raw(recent))


def _joined(blocks: List[Block]) -> List[Block]:
    """For one origin, the time goes by the number of calls to numpy and not by their size."""
    result = blocks[:1]
    for block in blocks[1:]:
        both = result[-1].joined(block)
        result[-1:] = [both] if both else [result[-1], block]
    return result
