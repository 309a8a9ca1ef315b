"""From a series to a bundle: screen, train the finalists, calibrate, test, refit."""

import logging
import statistics
import time
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace

from windcast.bundles.format import Bundle
from windcast.common.quantities import format_size
from windcast.errors import WindcastError
from windcast_trainer.examples import Site
from windcast_trainer.models import automatic
from windcast_trainer.models.candidates import Candidate, shrink_to_fit
from windcast_trainer.parallel import jobs
from windcast_trainer.parallel.ensembles import Order, affordable, train_members
from windcast_trainer.parallel.workers import Deadline, Workers, open_workers
from windcast_trainer.pipeline import pack
from windcast_trainer.pipeline.schedule import finalists_share, screening_deadline, seconds_for
from windcast_trainer.pipeline.split import Split, split
from windcast_trainer.search import selection
from windcast_trainer.search.fixed_params import pinned_starts
from windcast_trainer.search.screening import screen
from windcast_trainer.search.trial import Trial
from windcast_trainer.series import Series
from windcast_trainer.settings import Settings

log = logging.getLogger(__name__)

FULLY_TRAINED = 0.9
CLOSING_SECONDS = 1.0


def train(
    series: Series,
    settings: Settings,
    executor: Executor | None = None,
    started: float | None = None,
) -> Bundle:
    """The time limit counts from `started`, on `time.monotonic`, or else from now."""
    deadline = Deadline((started or time.monotonic()) + settings.seconds).less(CLOSING_SECONDS)
    parts = split(series, settings)
    with open_workers(settings.jobs, executor) as workers:
        starts = _starts(parts.site, settings)
        screening = screening_deadline(parts.site, starts[0], settings, workers, deadline)
        trials = screen(parts.site, settings, starts, workers, screening)
        share = finalists_share(settings)
        finalists = selection.finalists(
            trials, starts[0], parts.site, settings, deadline.left * share, workers.count
        )
        best, export_seconds = _final(
            parts.site, finalists, trials, settings, workers, deadline.share(share)
        )
        with ThreadPoolExecutor(1) as aside:  # So that no worker waits for the test.
            testing = aside.submit(pack.tested_bundle, parts, best, settings, deadline.at)
            if settings.refit:
                sized = next(one for one in finalists if _same_but_for_members(one, best.candidate))
                best = _refit(parts, best, sized, settings, workers, deadline.less(export_seconds))
            bundle, scores = testing.result()
    if settings.refit:
        bundle = pack.refitted(bundle, parts, best, settings)
    return replace(bundle, training=pack.record(parts, best, trials, scores, settings))


def _starts(site: Site, settings: Settings) -> list[Candidate]:
    names = automatic(settings.max_size) if settings.family == "auto" else [settings.family]
    guesses = pinned_starts(names, site, settings)
    shrunk = [shrink_to_fit(guess, site, settings.max_size) for guess in guesses]
    fitting = {start.key: start for start, size in shrunk if size <= settings.max_size}
    if not fitting:
        raise WindcastError(
            f"no model fits in {settings.max_size} bytes: the smallest for these channels takes "
            f"{min(size for _, size in shrunk)}; raise --max-size, or use fewer --channels"
        )
    return list(fitting.values())


def _final(
    site: Site,
    finalists: list[Candidate],
    trials: list[Trial],
    settings: Settings,
    workers: Workers,
    deadline: Deadline,
) -> tuple[jobs.Exported, float]:
    """The best of the finalists after full training, and how long an export takes."""
    paces = {trial.candidate.key: trial.full_seconds for trial in trials}
    seconds = deadline.left * workers.count / len(finalists)
    orders = [
        Order(affordable(one, paces.get(one.key, 0), seconds, workers.count)) for one in finalists
    ]
    log.info("training in full: %s", "; ".join(_describe(order.candidate) for order in orders))
    trained = train_members(site, orders, settings.seed, workers, deadline)
    began = time.monotonic()
    futures = [
        workers.submit(jobs.export_members, site, order.candidate, members)
        for order, members in zip(orders, trained, strict=True)
    ]
    exported = [_within_bound(future.result(), settings) for future in futures]
    for one in exported:
        assert one.errors
        size = format_size(len(one.model))
        log.info("finalist: %s, %s, RMSE %.3f", one.candidate.family, size, one.errors.rmse)
    return selection.winner(exported, site, settings), time.monotonic() - began


def _refit(
    parts: Split,
    best: jobs.Exported,
    sized: Candidate,
    settings: Settings,
    workers: Workers,
    deadline: Deadline,
) -> jobs.Exported:
    """The winner's recipe on all the data: afresh, or onwards if there is no time for that.

    `sized` is the winner with as many members as fit in the size bound.
    """
    pace = statistics.fmean(member.full_seconds for member in best.members)
    was_cut_short = statistics.fmean(member.completed for member in best.members) < FULLY_TRAINED
    if was_cut_short and deadline.left < seconds_for(best.candidate, pace, workers):
        order = Order(best.candidate, [member.weights for member in best.members], best.spec)
    else:
        seconds = deadline.left * workers.count
        order = Order(affordable(sized, pace, seconds, workers.count), spec=best.spec)
    log.info("learning from all the data: %s", _describe(order.candidate))
    [members] = train_members(parts.whole, [order], settings.seed + 100, workers, deadline)
    job = workers.submit(jobs.export_members, parts.whole, order.candidate, members, best.spec)
    return _within_bound(job.result(), settings)


def _same_but_for_members(one: Candidate, other: Candidate) -> bool:
    return one.with_members(other.members) == other


def _within_bound(exported: jobs.Exported, settings: Settings) -> jobs.Exported:
    if len(exported.model) > settings.max_size:
        raise WindcastError(
            f"the trained model takes {len(exported.model)} bytes, more than it did untrained and "
            "more than --max-size; train again with another --seed or a larger bound"
        )
    return exported


def _describe(candidate: Candidate) -> str:
    shown = {n: f"{v:.2g}" if isinstance(v, float) else v for n, v in candidate.params.items()}
    return f"{candidate.family} ({', '.join(f'{name} {value}' for name, value in shown.items())})"
