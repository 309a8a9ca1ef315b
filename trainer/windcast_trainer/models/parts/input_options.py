"""What `--inputs` adds to the features of any family, fitted on the training part alone."""

from collections.abc import Collection
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windcast.common.times import HOURS
from windcast.forecast.blocks.base import hours_of
from windcast.forecast.blocks.filters import cascade
from windcast.forecast.features import MAX_WINDOW, Features
from windcast.forecast.signals import Signals
from windcast_trainer.examples import Site, Spec
from windcast_trainer.models.parts.site_cache import per_site

INPUT_OPTIONS = ("impute", "fir", "kalman", "memory")
BLEND = 4
FIR_STAGES = ((31, 0.25), (41, 0.125), (51, 0.0625))
"""Taps, and the cut-off as a share of the Nyquist frequency."""
KALMAN_STEPS, KALMAN_SPAN = 24, 5
LEAST_NOISE = 1e-8
DRIFT_SHARE = 0.05
_CONTEXT_ENDS_AT = ("window", "changes")
_GAP_FLAGS = ("absence", "staleness")


def with_options(spec: Spec, site: Site, options: Collection[str]) -> Spec:
    """The new blocks follow the context, so that a family's first and last blocks stay so."""
    if not options:
        return spec
    blocks = spec["blocks"]
    cut = next((n for n, one in enumerate(blocks) if one["kind"] in _CONTEXT_ENDS_AT), len(blocks))
    context, later = blocks[:cut], blocks[cut:]
    if "memory" in options:
        ahead = [site.series.step_seconds * (lead + 1) for lead in range(site.horizon)]
        context.append({"kind": "memory", "seconds": ahead})
    if "kalman" in options:
        later.insert(0, _kalman(site, "fir" in options))
    if "fir" in options:
        later.insert(0, {"kind": "fir", "stages": _stages()})
    if "impute" in options and later:
        # The model must still be told what was missing.
        context += [one for one in later if one["kind"] in _GAP_FLAGS]
        later = [one for one in later if one["kind"] not in _GAP_FLAGS]
        needed = Features({**spec, "blocks": later}).length
        imputation = {
            "kind": "imputation",
            "length": min(needed + BLEND - 1, MAX_WINDOW),
            "blend": BLEND,
            "step_seconds": site.series.step_seconds,
            "means": _hourly_means(site, spec["channels"], spec["relative"]),
        }
        context.append(imputation)
    return {**spec, "blocks": context + later}


@per_site
def _hourly_means(site: Site, channels: list[str], relative: list[str]) -> list[list[float]]:
    """An hour that was never seen gets the overall mean."""
    series = site.series.rows(0, site.train_end).select(channels)
    values = Signals(channels, relative).compute(series.values)
    hours, present = hours_of(series.times), ~np.isnan(values)
    counts = np.array([present[hours == hour].sum(axis=0) for hour in range(HOURS)])
    sums = np.array([np.nansum(values[hours == hour], axis=0) for hour in range(HOURS)])
    overall = sums.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    return np.where(counts > 0, sums / np.maximum(counts, 1), overall).round(2).tolist()


@cache
def _stages() -> list[list[float]]:
    from scipy.signal import firwin  # Slow to import, and seldom needed.

    return [firwin(taps, cutoff).round(7).tolist() for taps, cutoff in FIR_STAGES]


@per_site
def _kalman(site: Site, after_fir: bool) -> Spec:
    stages = _stages() if after_fir else []
    speeds = site.series.speed[: site.train_end]
    observed = np.convolve(speeds[~np.isnan(speeds)], cascade(stages)[-1], mode="valid")
    variances = sliding_window_view(observed, KALMAN_SPAN).var(axis=1)
    usual, most = np.maximum(np.percentile(variances, [50, 95]), LEAST_NOISE)
    return {
        "kind": "kalman",
        "stages": stages,
        "steps": KALMAN_STEPS,
        "span": KALMAN_SPAN,
        "noise": [LEAST_NOISE, float(f"{most:.3g}")],
        "drift": float(f"{DRIFT_SHARE * usual:.3g}"),
    }
