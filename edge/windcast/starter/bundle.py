"""The starter's network, as an ordinary bundle for one site and one length of step."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, Dict, Optional

from windcast.bundles.format import MAX_HORIZON, MAX_STEP_SECONDS, Bundle, load_bundle
from windcast.common.names import check_site
from windcast.common.times import HOUR_SECONDS, HOURS
from windcast.errors import BundleError, WindcastError
from windcast.forecast.blocks.scale_free import HORIZON, spec_for
from windcast.forecast.learning.climatology import SEASONS
from windcast.forecast.power import PowerCurve

SHIPPED = Path(__file__).with_name("starter.windcast")
USUAL_SPEED = 4.5
"""m/s. With Rayleigh's distribution, it is the climatology of a site of which nothing is known."""
MAX_AGE_SECONDS, MAX_AGE_STEPS = 18 * HOUR_SECONDS, 24
"""A reading serves while it is less than the first before a step, and no older than the second."""


def starter_bundle(
    site: str,
    step_seconds: int,
    phase_seconds: int = 0,
    coverage: float = 0.9,
    power_curve: Optional[PowerCurve] = None,
    pretrained: Optional[Bundle] = None,
    horizon: int = HORIZON,
) -> Bundle:
    """From the shipped starter, or from a `pretrained` one. Equal arguments give equal bundles."""
    check_site(site)
    if not 1 <= step_seconds <= MAX_STEP_SECONDS:
        raise WindcastError(f"a step must last from 1 s to 1 day, and not {step_seconds} s")
    if not 0 <= phase_seconds < step_seconds:
        raise WindcastError(f"the phase must be 0 or more, and below the step of {step_seconds} s")
    if not 0 < coverage < 1:
        raise WindcastError(f"the coverage must lie between 0 and 1, such as 0.9, not {coverage}")
    if not 1 <= horizon <= MAX_HORIZON:
        raise WindcastError(f"the horizon must be from 1 to {MAX_HORIZON} steps, and not {horizon}")
    source = pretrained or load_bundle(SHIPPED)
    if not is_starter(source):
        raise BundleError(
            "that bundle is one site's model; make a starter with `windcast pretrain`"
        )
    widening = _half_width(coverage) / _half_width(source.coverage)
    sides = {
        side: [round(factor * widening, 4) for factor in source.calibration[side]]
        for side in ("below", "above")
    }
    ages = [MAX_AGE_SECONDS // step_seconds - ahead for ahead in range(1, horizon + 1)]
    max_age = [min(max(age, 0), MAX_AGE_STEPS) for age in ages]
    return replace(
        source,
        site=site,
        step_seconds=step_seconds,
        phase_seconds=phase_seconds,
        horizon=horizon,
        coverage=coverage,
        features={**source.features, **spec_for(step_seconds)},
        climatology=prior_climatology(coverage),
        calibration={**source.calibration, **sides, "max_age": max_age},
        power_curve=power_curve.to_json() if power_curve else None,
        weather=None,
    )


def is_starter(bundle: Bundle) -> bool:
    """Whether its model was made for any site, and not from this one's history."""
    return "scale_free" in bundle.block_kinds


def prior_climatology(coverage: float) -> Dict[str, Any]:
    tail = (1 - coverage) / 2
    lower, upper = (2 * math.sqrt(-math.log(share) / math.pi) for share in (1 - tail, tail))
    shares = {"mean": 1.0, "lower": min(lower, 1), "upper": max(upper, 1)}
    tables = {
        name: [[round(share * USUAL_SPEED, 2)] * HOURS] * SEASONS for name, share in shares.items()
    }
    return {**tables, "prior": True}


def _half_width(coverage: float) -> float:
    """Of a logistic distribution, which is the shape that the device's calibration starts from."""
    return math.log((1 + coverage) / (1 - coverage))
