"""Torch's own AdamW update, through its public function and without its optimiser class.

The class's first use imports torch's compiler, which takes 3.5 s of CPU time in every worker.
After that, training the default MLP with it takes 1.21 times the CPU time, or 1.05 times if it
is fused, which is within the scatter. These are medians of 21 rounds with torch 2.13, from
`python -m scripts.experiments.torch_parts`.
"""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.optim.adamw import adamw

_HAS_FUSED = torch.__version__ >= "2.4"
"""On the CPU. Intel Macs stop at torch 2.2."""


class AdamW:
    def __init__(self, parameters: Sequence[Tensor], weight_decay: float) -> None:
        self._parameters, self._weight_decay = list(parameters), weight_decay
        self._means = [torch.zeros_like(one) for one in parameters]
        self._squares = [torch.zeros_like(one) for one in parameters]
        self._steps = [torch.zeros(()) for _ in parameters]

    def descend(self, loss: Tensor, rate: float) -> None:
        gradients = torch.autograd.grad(loss, self._parameters, materialize_grads=True)
        with torch.no_grad():
            adamw(
                self._parameters,
                [gradient.contiguous() for gradient in gradients],
                self._means,
                self._squares,
                [],
                self._steps,
                fused=_HAS_FUSED,
                amsgrad=False,
                beta1=0.9,
                beta2=0.99,
                lr=rate,
                weight_decay=self._weight_decay,
                eps=1e-8,
                maximize=False,
            )
