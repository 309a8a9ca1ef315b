"""Packing: around a trained model, all else that a bundle holds."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from windcast.bundles.format import FORMAT, Bundle, pack_bundle
from windcast.common.times import format_time
from windcast.errors import BundleError
from windcast.version import __version__
from windcast_trainer.evaluation import Scores
from windcast_trainer.parallel import jobs
from windcast_trainer.pipeline.calibrate import Validation, carried_over
from windcast_trainer.pipeline.climatology import fit_climatology
from windcast_trainer.pipeline.power_curve import fit_power_curve
from windcast_trainer.pipeline.split import Split
from windcast_trainer.search import selection
from windcast_trainer.search.trial import Trial
from windcast_trainer.series import Series
from windcast_trainer.settings import Settings

MAX_KEPT_TRIALS = 40
SPARE_BYTES = 200
"""Of the room for tables, what is left for a fleet's fingerprint."""

log = logging.getLogger(__name__)


def assemble(
    parts: Split, best: jobs.ExportedModel, calibration: dict[str, Any], settings: Settings
) -> Bundle:
    """The bundle that is tested, from the training and validation parts alone."""
    site = parts.site
    return Bundle(
        site=settings.site,
        step_seconds=site.series.step_seconds,
        phase_seconds=site.series.grid.phase_seconds,
        horizon=site.horizon,
        coverage=site.coverage,
        model=best.model,
        features=best.spec,
        calibration=calibration,
        selftest_inputs=best.selftest[0],
        selftest_outputs=best.selftest[1],
        training={},
        **_tables(parts.observed.rows(0, parts.test_start), settings),
    )


def pack(
    parts: Split,
    tested: Bundle,
    final: jobs.ExportedModel,
    trials: list[Trial],
    scores: Scores,
    choice: dict[str, Any] | None,
    settings: Settings,
) -> Bundle:
    """The tested bundle, with the refitted model if there is one, and the record of training."""
    bundle = _with_refit(tested, parts, final, settings) if settings.refit else tested
    seen_until = bundle.calibration["seen_until"]
    record = record_of(parts.raw, parts.test_start, seen_until, trials, scores, choice, settings)
    model = {"family": final.candidate.family, "params": final.candidate.params}
    return replace(bundle, training=model | record)


def within_table_limit(bundle: Bundle, trials: list[Trial]) -> Bundle:
    """With a long horizon the tables may outgrow their room. Then the least needed gives way."""
    for smaller in _ever_smaller(bundle, trials):
        try:
            pack_bundle(replace(smaller, training={**smaller.training, "": " " * SPARE_BYTES}))
        except BundleError:
            continue
        if bundle.training.get("weather") and not smaller.training.get("weather"):
            log.warning(
                "the bundle has no room for what was learned about the weather model; train on "
                "fewer channels (--channels), or with a shorter --horizon"
            )
        return smaller
    return bundle  # Writing it tells the user what to do.


def _ever_smaller(bundle: Bundle, trials: list[Trial]) -> Iterator[Bundle]:
    yield bundle
    record = bundle.training
    for count in (20, 10, 5, 1):
        kept = selection.worth_keeping(trials, count)
        record = {**record, "trials": [trial.to_json() for trial in kept]}
        yield replace(bundle, training=record)
    record = {key: value for key, value in record.items() if key != "weather"}
    yield replace(bundle, weather=None, training=record)


def _with_refit(
    bundle: Bundle, parts: Split, refit: jobs.ExportedModel, settings: Settings
) -> Bundle:
    before, after = (Validation(parts.site, refit.spec, one.model) for one in (bundle, refit))
    return replace(
        bundle,
        model=refit.model,
        calibration=carried_over(bundle.calibration, before, after, int(parts.observed.times[-1])),
        selftest_inputs=refit.selftest[0],
        selftest_outputs=refit.selftest[1],
        **_tables(parts.observed, settings),
    )


def _tables(series: Series, settings: Settings) -> dict[str, Any]:
    curve = settings.power_curve or fit_power_curve(series)
    return {
        "climatology": fit_climatology(series, settings.coverage),
        "power_curve": curve and curve.to_json(),
    }


def record_of(
    series: Series,
    test_start: int,
    seen_until: int,
    trials: list[Trial],
    scores: Scores | None,
    choice: dict[str, Any] | None,
    settings: Settings,
) -> dict[str, Any]:
    """A bundle's `training`, but for its model. `choice` is None if the starter was no choice."""
    times = series.times
    return {
        "windcast": __version__,
        "search": settings.search,
        "objective": settings.objective,
        "select": settings.select,
        "seed": settings.seed,
        "max_size": settings.max_size,
        "max_format": settings.format if settings.format < FORMAT else None,
        "curve_given": settings.power_curve is not None,
        "data_from": format_time(times[0]),
        "test_from": format_time(times[test_start]),
        "seen_until": format_time(seen_until),
        "test": scores,
        "choice": choice,
        "trial_count": len(trials),
        "trials": [trial.to_json() for trial in selection.worth_keeping(trials, MAX_KEPT_TRIALS)],
    }
