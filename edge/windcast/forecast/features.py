"""The model's input vector, made by the same code in the trainer and on the device."""

from typing import Any, Dict, List

import numpy as np

from windcast.common.validation import number, require_known
from windcast.errors import BundleError
from windcast.forecast.blocks import BLOCKS
from windcast.forecast.blocks.base import MAX_WINDOW as MAX_WINDOW
from windcast.forecast.blocks.base import Block, Recent, Spec
from windcast.forecast.signals import Signals

KEYS = ("channels", "optional", "relative", "blocks", "mean", "scale", "soft_limit")
MAX_BLOCKS = 64
MAX_ITEMS = 512
"""In any one list of a block. With MAX_BLOCKS and MAX_WIDTH it bounds the memory of features."""
MAX_WIDTH = 32_000
"""The self-test of more features would not fit in a bundle."""
LIMIT = 8.0
"""Standard deviations. A network has never seen more, and would extrapolate wildly."""


class Features:
    """Blocks of features side by side, standardised. What is missing is 0: the training mean."""

    def __init__(self, spec: Dict[str, Any]) -> None:
        require_known(spec, KEYS, "features")
        self.spec = spec
        self.signals = Signals(spec["channels"], spec["relative"])
        self.optional = frozenset(spec.get("optional", ()))
        """The channels that the model uses if they come, and does not miss."""
        if not self.optional.issubset(self.signals.channels[1:]):
            raise ValueError("an optional channel is the speed, or none of the model's")
        self.blocks = _blocks(spec["blocks"], self.signals.names)
        self._joined = _joined(self.blocks)
        self.length = max(block.length for block in self.blocks)
        self.width = sum(block.width for block in self.blocks)
        self.reads_memory = any(block.reads_memory for block in self.blocks)
        self.costly = any(block.costly for block in self.blocks)
        self.mean = np.array(spec.get("mean", [0] * self.width), dtype=float)
        self.scale = np.array(spec.get("scale", [1] * self.width), dtype=float)
        self._soft_limit = number(spec.get("soft_limit", 0), low=0)
        if not (self.mean.shape == self.scale.shape == (self.width,) and self.scale.min() > 0):
            raise ValueError("the features' scaling does not fit them")
        self._gain = 1 / (self.scale * (self._soft_limit or 1))

    def raw(self, recent: Recent) -> np.ndarray:
        """[origins, width], each feature in its own unit. NaN is missing."""
        parts = []
        for block in self._joined:
            parts.append(block.compute(recent))
            recent = block.passed_on(recent)
        return np.concatenate(parts, axis=1)

    def standardise(self, raw: np.ndarray) -> np.ndarray:
        """float32 [origins, width], in standard deviations of the training part."""
        scaled = raw - self.mean
        scaled *= self._gain
        scaled[scaled != scaled] = 0
        if self._soft_limit:
            return np.tanh(scaled.astype(np.float32)) * self._soft_limit
        return np.minimum(np.maximum(scaled, -LIMIT), LIMIT).astype(np.float32)

    def compute(self, recent: Recent) -> np.ndarray:
        """The model's input: `raw`, standardised."""
        return self.standardise(self.raw(recent))


def _blocks(specs: List[Spec], signals: List[str]) -> List[Block]:
    if len(specs) > MAX_BLOCKS:
        raise ValueError(f"there are more than {MAX_BLOCKS} blocks of features")
    blocks: List[Block] = []
    for spec in specs:
        kind = BLOCKS.get(spec["kind"])
        if kind is None:
            raise BundleError(
                f"the bundle needs features of kind {spec['kind']!r}; upgrade windcast"
            )
        if kind.keys is not None:
            require_known(spec, ["kind", *kind.keys], f"{spec['kind']} features")
        if any(isinstance(value, list) and len(value) > MAX_ITEMS for value in spec.values()):
            raise ValueError(f"a block of features has a list of more than {MAX_ITEMS} items")
        blocks.append(kind(spec, signals))
        if blocks[-1].length > MAX_WINDOW:
            raise ValueError(f"the features look at more than {MAX_WINDOW} steps")
        if sum(block.width for block in blocks) > MAX_WIDTH:
            raise ValueError(f"there are more than {MAX_WIDTH} features")
    return blocks


def _joined(blocks: List[Block]) -> List[Block]:
    """For one origin, the time goes by the number of calls to numpy and not by their size."""
    result = blocks[:1]
    for block in blocks[1:]:
        both = result[-1].joined(block)
        result[-1:] = [both] if both else [result[-1], block]
    return result
