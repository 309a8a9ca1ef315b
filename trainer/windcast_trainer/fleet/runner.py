"""Working through a fleet. Only the sites in training, and the next one, are held in memory."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from pathlib import Path

from windcast.common.files import write_atomically
from windcast.errors import WindcastError
from windcast_trainer.fleet.cluster import Cluster, ClusterError
from windcast_trainer.fleet.job import FINGERPRINT, Job, pack_job, run_job
from windcast_trainer.fleet.latest import (
    Training,
    bundle_path,
    load_latest,
    read_packed,
    save_latest,
)
from windcast_trainer.fleet.release import Publisher, in_service
from windcast_trainer.fleet.results import FAILED, TRAINED, UNCHANGED, Result, judged, result_of
from windcast_trainer.fleet.sites import FleetSite
from windcast_trainer.fleet.verdict import Overrides, Standing, Verdict, decide

RECOUNT_SECONDS = 5.0
"""How soon a worker that joins is given a site."""

log = logging.getLogger(__name__)


def train_fleet(
    sites: Sequence[FleetSite],
    out: Path,
    cluster: Callable[[], Cluster],
    publisher: Publisher | None,
    overrides: Overrides,
) -> list[Result]:
    """Write each site's bundle as it comes: the new one, or the one that stays in service.

    `cluster` is called only if there is work for it.
    """
    run = _Run(out, len(sites), publisher, overrides)
    for site in sites:
        job = run.prepare(site)
        if job is not None:
            # No job waits on a worker: Dask would count that worker's death against it too.
            while len(run.running) >= cluster().slots():
                run.collect()
            run.running[cluster().submit(run_job, job)] = job
    while run.running:
        run.collect()
    return [run.results[site.name] for site in sites]


class _Run:
    def __init__(
        self, out: Path, count: int, publisher: Publisher | None, overrides: Overrides
    ) -> None:
        self.running: dict[Future[tuple[Training, float]], Job] = {}
        self.results: dict[str, Result] = {}
        self._out = out
        self._count = count
        self._publisher = publisher
        self._overrides = overrides

    def prepare(self, site: FleetSite) -> Job | None:
        """The site's job, unless its result is known without one."""
        try:
            job = pack_job(site)
            standing, known = self._standing(job), self._known(job)
            verdict = known and decide(known, standing, self._overrides)
        except (WindcastError, OSError) as error:
            self._fail(site.name, error)
            return None
        if known and verdict:
            self._settle(known, standing, verdict, None)
            return None
        return replace(job, old=standing.old, known=known)

    def collect(self) -> None:
        for future in wait(self.running, RECOUNT_SECONDS, FIRST_COMPLETED).done:
            job = self.running.pop(future)
            try:
                training, seconds = future.result()
                standing = self._standing(job)  # A release may have been withdrawn meanwhile.
                verdict = decide(training, standing, self._overrides)
                if verdict is None:
                    raise WindcastError("its bundle was changed during the run; run it again")
            except ClusterError:
                raise
            except Exception as error:  # Whatever befalls one site, the others go on.
                self._fail(job.settings.site, error)
            else:
                self._settle(training, standing, verdict, None if job.known else seconds)

    def _standing(self, job: Job) -> Standing:
        site = job.settings.site
        history = self._publisher.history(site) if self._publisher else None
        own = read_packed(bundle_path(self._out, site))
        return Standing(job.settings, in_service(own, history), history)

    def _known(self, job: Job) -> Training | None:
        """An earlier training on the same inputs. Of some, only the bundle is left."""
        site = job.settings.site
        own = read_packed(bundle_path(self._out, site))
        for training in load_latest(self._out, site), own and Training(own, own):
            if training and training.new.bundle.training.get(FINGERPRINT) == job.fingerprint:
                return training
        return None

    def _settle(
        self, training: Training, standing: Standing, verdict: Verdict, seconds: float | None
    ) -> None:
        """`seconds` is None unless it was trained in this run."""
        site, status = standing.settings.site, UNCHANGED if seconds is None else TRAINED
        chosen = training.new if verdict.takes_new else standing.old
        path = bundle_path(self._out, site)
        if chosen and chosen != read_packed(path):
            write_atomically(path, chosen.content)
        save_latest(self._out, site, training)
        result = result_of(chosen.bundle, status, seconds) if chosen else Result(site, status)
        self._note(judged(replace(result, site=site), training, verdict))

    def _fail(self, name: str, error: Exception) -> None:
        text = str(error) if isinstance(error, WindcastError | OSError) else repr(error)
        self._note(Result(name, FAILED, error=" ".join(text.split())))

    def _note(self, result: Result) -> None:
        self.results[result.site] = result
        outcome = f"{result.status}: {result.error}" if result.error else result.status
        log.info("[%d/%d] %s: %s", len(self.results), self._count, result.site, outcome)
        if result.breaks:
            log.warning("%s: %s", result.site, result.breaks)
