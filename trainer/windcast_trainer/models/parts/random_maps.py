"""The fixed maps from inputs to features that an RVFL network reads out linearly."""

import math
from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from windcast_trainer.models.base import Params

ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "gelu": F.gelu,
    "swish": F.silu,
    "mish": F.mish,
    "tanh": torch.tanh,
    "leaky-relu": F.leaky_relu,
}
MIXED = "mixed"
INITIALISATIONS = ("gaussian", "orthogonal", "pca", "zca")
SPEEDS = 16
"""The input ends in so many speeds, oldest first."""
MAX_FREQUENCY = 20.0
EIGENVALUE_FLOOR = 1e-3
"""Of the largest. What is amplified more would not survive float16."""


class Map(nn.Module):
    """Made as `Map(inputs, units, params)`; `width` is about `units`."""

    width: int

    def draw(self, sample: Tensor) -> None:
        """Fix the weights for good, given a shuffled sample of the inputs."""


class _Projection(Map):
    """Begins with a linear map, whose outputs vary by about `scale`."""

    def __init__(self, inputs: int, units: int, params: Params) -> None:
        super().__init__()
        self.width = units
        self.linear = nn.Linear(inputs, units)
        self._params = params

    def draw(self, sample: Tensor) -> None:
        weights = directions(self._params["initialisation"], self.linear.out_features, sample)
        if self._params["spectral"]:
            weights = weights / torch.linalg.matrix_norm(weights, 2)
        else:
            weights = weights / (sample @ weights.T).std().clamp(min=1e-3)
        self.linear.weight.copy_(weights * self._params["scale"])
        self.linear.bias.uniform_(-1, 1)


def directions(initialisation: str, units: int, sample: Tensor) -> Tensor:
    """[units, inputs], of no particular scale."""
    weights = torch.randn(units, sample.shape[1])
    if initialisation == "gaussian":
        return weights
    if initialisation == "zca":
        return weights @ inverse_root(torch.cov(sample.T))
    weights = F.normalize(nn.init.orthogonal_(weights))
    if initialisation == "pca":
        leading = torch.linalg.eigh(torch.cov(sample.T)).eigenvectors.T.flip(0)[:units]
        weights[: len(leading)] = leading
    return weights


def inverse_root(matrix: Tensor) -> Tensor:
    values, vectors = torch.linalg.eigh(matrix)
    return vectors * values.clamp(min=EIGENVALUE_FLOOR * float(values[-1])).rsqrt() @ vectors.T


class Hidden(_Projection):
    """The classic random layer."""

    def forward(self, features: Tensor) -> Tensor:
        values, name = self.linear(features), self._params["activation"]
        if name != MIXED:
            return ACTIVATIONS[name](values)
        count = len(ACTIVATIONS)
        parts = values.split([len(range(n, self.width, count)) for n in range(count)], dim=1)
        pairs = zip(ACTIVATIONS.values(), parts, strict=True)
        return torch.cat([activation(part) for activation, part in pairs], dim=1)


class Tangent(_Projection):
    """The neural tangent kernel's: a projection times the slope of GELU there."""

    def forward(self, features: Tensor) -> Tensor:
        z = self.linear(features)
        density = torch.exp(-0.5 * z * z) * (2 * math.pi) ** -0.5
        return (0.5 * torch.erf(z * 0.5**0.5) + 0.5 + z * density) * (z - self.linear.bias)


class Attention(_Projection):
    """Self-attention among tokens that are projections of one input, never among examples."""

    TOKENS = 4

    def __init__(self, inputs: int, units: int, params: Params) -> None:
        self._size = max(units // self.TOKENS, 1)
        super().__init__(inputs, self.TOKENS * self._size, params)
        self.projections = nn.Linear(self._size, 3 * self._size, bias=False)

    def draw(self, sample: Tensor) -> None:
        super().draw(sample)
        self.projections.weight.normal_(std=self._size**-0.5)

    def forward(self, features: Tensor) -> Tensor:
        tokens = self.linear(features).reshape(-1, self.TOKENS, self._size)
        queries, keys, values = self.projections(tokens).split([self._size] * 3, dim=2)
        shares = torch.softmax(queries @ keys.transpose(1, 2) * self._size**-0.5, dim=2)
        return (shares @ values).flatten(1)


def _length(scale: float, sample: Tensor) -> float:
    """A kernel's length scale: at `scale` 1, the inputs' usual distance from their mean."""
    return max(float(sample.var(dim=0).sum().sqrt()), 1e-3) / scale


class Fourier(Map):
    """Random Fourier features: the mean of two inputs' products is half their Gaussian kernel."""

    def __init__(self, inputs: int, units: int, params: Params) -> None:
        super().__init__()
        self.linear = nn.Linear(inputs, max(units // 2, 3), bias=False)
        self.width = 2 * self.linear.out_features
        self._scale = params["scale"]

    def frequencies(self, count: int, inputs: int) -> Tensor:
        """For a length scale of 1."""
        return torch.randn(count, inputs)

    def draw(self, sample: Tensor) -> None:
        frequencies = self.frequencies(*self.linear.weight.shape)
        bounded = frequencies.clamp(-MAX_FREQUENCY, MAX_FREQUENCY)
        self.linear.weight.copy_(bounded / _length(self._scale, sample))

    def forward(self, features: Tensor) -> Tensor:
        angles = self.linear(features)
        return torch.cat([torch.cos(angles), torch.sin(angles)], dim=1)


class MultiKernel(Fourier):
    """A third each for the Gaussian, Matérn 3/2 and Laplace kernels of the Euclidean distance."""

    def frequencies(self, count: int, inputs: int) -> Tensor:
        frequencies = torch.randn(count, inputs)
        # The spectra of the last two are Student's t, with 3 degrees of freedom and with 1.
        for rows, freedom in zip(frequencies.tensor_split(3)[1:], (3, 1), strict=True):
            rows /= torch.randn(len(rows), freedom).square().mean(dim=1, keepdim=True).sqrt()
        return frequencies


class Fastfood(Fourier):
    """Frequencies S H G P H B, multiplied out: ONNX has no fast transform at opset 13."""

    def frequencies(self, count: int, inputs: int) -> Tensor:
        from scipy.linalg import hadamard  # Slow to import, and seldom needed.

        size = 1 << (inputs - 1).bit_length()
        transform = torch.tensor(hadamard(size), dtype=torch.float32)
        blocks = []
        for _ in range(math.ceil(count / size)):
            signs, gains = torch.randn(size).sign(), torch.randn(size)
            rows = (transform * gains) @ (transform * signs)[torch.randperm(size)]
            blocks.append(F.normalize(rows) * torch.randn(size, size).norm(dim=1, keepdim=True))
        return torch.cat(blocks)[:count, :inputs]


class Nystrom(Map):
    """The Gaussian kernel against some landmarks, whitened."""

    def __init__(self, inputs: int, units: int, params: Params) -> None:
        super().__init__()
        self.width = units
        self.landmarks = nn.Linear(inputs, units)
        self.whitening = nn.Linear(units, units, bias=False)
        self.rate = nn.Parameter(torch.ones(1))
        self._scale = params["scale"]

    def draw(self, sample: Tensor) -> None:
        landmarks = sample[torch.arange(self.width) % len(sample)]
        self.rate.fill_(0.5 / _length(self._scale, sample) ** 2)
        self.landmarks.weight.copy_(2 * self.rate * landmarks)
        self.landmarks.bias.copy_(-self.rate * landmarks.square().sum(dim=1))
        self.whitening.weight.copy_(inverse_root(self._kernel(landmarks)) * self.width**0.5)

    def _kernel(self, features: Tensor) -> Tensor:
        squares = (features * features).sum(dim=1, keepdim=True)
        return torch.exp((self.landmarks(features) - self.rate * squares).clamp(max=0))

    def forward(self, features: Tensor) -> Tensor:
        return self.whitening(self._kernel(features))


class Scattering(Map):
    """Of the last speeds: the mean size of their Haar wavelet coefficients at three scales, and
    the same of those sizes in turn. The window is taken to be periodic."""

    SCALES = (1, 2, 4)
    filters: Tensor

    def __init__(self, inputs: int, units: int, params: Params) -> None:
        super().__init__()
        self.width = len(self.SCALES) * (1 + len(self.SCALES))
        lags = (torch.arange(SPEEDS) - torch.arange(SPEEDS)[:, None]) % SPEEDS
        haar = [(2.0 * (lags < scale) - 1.0 * (lags < 2 * scale)) / scale for scale in self.SCALES]
        self.register_buffer("filters", torch.cat(haar, dim=1), persistent=False)

    def forward(self, features: Tensor) -> Tensor:
        count = len(self.SCALES)
        first = (features[:, -SPEEDS:] @ self.filters).abs().reshape(-1, count, SPEEDS)
        second = (first @ self.filters).abs().reshape(-1, count * count, SPEEDS)
        return torch.cat([first, second], dim=1).mean(dim=2)


class Direct(Map):
    def __init__(self, inputs: int, units: int, params: Params) -> None:
        super().__init__()
        self.width = inputs

    def forward(self, features: Tensor) -> Tensor:
        return features


class LowRank(Map):
    """The paper's direct link, through a random projection."""

    RANK = 32

    def __init__(self, inputs: int, units: int, params: Params) -> None:
        super().__init__()
        self.width = min(self.RANK, inputs)
        self.linear = nn.Linear(inputs, self.width, bias=False)

    def draw(self, sample: Tensor) -> None:
        self.linear.weight.normal_(std=self.linear.in_features**-0.5)

    def forward(self, features: Tensor) -> Tensor:
        return self.linear(features)


MapClass = Callable[[int, int, Params], Map]
OPTIONAL: dict[str, MapClass] = {
    "fourier": Fourier,
    "multi_kernel": MultiKernel,
    "nystrom": Nystrom,
    "fastfood": Fastfood,
    "tangent": Tangent,
    "attention": Attention,
    "scattering": Scattering,
}
LINKS: dict[str, MapClass] = {"full": Direct, "low-rank": LowRank}
