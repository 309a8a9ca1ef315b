"""Keeping only those candidates that the user's device runs quickly enough."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from windcast.backends.onnx_runtime import CpuBackend
from windcast.bundles.format import Bundle, pack_bundle
from windcast.errors import WindcastError
from windcast_trainer.examples import Site
from windcast_trainer.models.candidates import Candidate, ModelBuilder
from windcast_trainer.search.device import measure_on_device
from windcast_trainer.settings import Settings

log = logging.getLogger(__name__)

MAX_MEASURED = 6
"""Each takes a round trip to the device. After so many, smaller models are the better bet."""


def quick_enough(
    candidates: Sequence[Candidate], count: int, site: Site, settings: Settings
) -> list[Candidate]:
    """The first `count` within `--max-latency`, measured before they cost any training."""
    if settings.measure_with is None:
        return list(candidates[:count])
    limit = settings.max_latency or float("inf")
    passed: list[Candidate] = []
    for candidate in candidates[: max(MAX_MEASURED, count)]:
        if len(passed) < count and _latency(candidate, site, settings.measure_with) <= limit:
            passed.append(candidate)
    if passed:
        return passed
    for candidate in _halved(candidates[0], site):
        if _latency(candidate, site, settings.measure_with) <= limit:
            return [candidate]
    raise WindcastError(
        f"even the smallest {candidates[0].family} model takes the device longer than "
        f"{limit * 1e3:g} ms; raise --max-latency"
    )


def _halved(candidate: Candidate, site: Site) -> Iterator[Candidate]:
    """Ever smaller, each with at most half the weights of the last; then the smallest."""
    last = ModelBuilder(candidate, site).parameter_count()
    while smaller := candidate.shrunk():
        candidate, count = smaller, ModelBuilder(smaller, site).parameter_count()
        if count <= last / 2 or candidate.shrunk() is None:
            last = count
            yield candidate


def _latency(candidate: Candidate, site: Site, command: str) -> float:
    builder = ModelBuilder(candidate, site)
    model = builder.untrained()
    inputs = np.ones((1, builder.shape.inputs), dtype=np.float32)
    bundle = Bundle(
        site="candidate",
        step_seconds=site.series.step_seconds,
        phase_seconds=0,
        horizon=site.horizon,
        coverage=site.coverage,
        model=model,
        features={},
        climatology={},
        calibration={},
        selftest_inputs=inputs,
        selftest_outputs=CpuBackend(model).run(inputs),
        training={},
    )
    measured = measure_on_device(command, pack_bundle(bundle))
    log.info(
        "on the device: %s of %d bytes takes %.3g ms (99th percentile, %s)",
        candidate.family,
        len(model),
        measured.p99_seconds * 1e3,
        measured.backend,
    )
    return measured.p99_seconds
