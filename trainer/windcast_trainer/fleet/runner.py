"""Working through a fleet. Only the sites in training, and the next one, are held in memory."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path

from windcast.bundles.format import SUFFIX, load_bundle, parse_bundle
from windcast.common.files import write_atomically
from windcast.common.names import path_part
from windcast.errors import BundleError, WindcastError
from windcast_trainer.fleet.cluster import Cluster, ClusterError
from windcast_trainer.fleet.job import FINGERPRINT, Job, pack_job, run_job
from windcast_trainer.fleet.results import FAILED, TRAINED, UNCHANGED, Result, result_of
from windcast_trainer.fleet.sites import FleetSite

RECOUNT_SECONDS = 5.0
"""How soon a worker that joins is given a site."""

log = logging.getLogger(__name__)


def bundle_path(out: Path, site: str) -> Path:
    return out / (path_part(site) + SUFFIX)


def train_fleet(
    sites: Sequence[FleetSite], out: Path, cluster: Callable[[], Cluster]
) -> list[Result]:
    """Write each site's bundle as it comes. `cluster` is called only if there is work for it."""
    run = _Run(out, len(sites))
    for site in sites:
        job = run.prepare(site)
        if job is not None:
            # No job waits on a worker: Dask would count that worker's death against it too.
            while len(run.running) >= cluster().slots():
                run.collect()
            run.running[cluster().submit(run_job, job)] = site.name
    while run.running:
        run.collect()
    return [run.results[site.name] for site in sites]


class _Run:
    def __init__(self, out: Path, count: int) -> None:
        self.running: dict[Future[tuple[bytes, float]], str] = {}
        self.results: dict[str, Result] = {}
        self._out = out
        self._count = count

    def prepare(self, site: FleetSite) -> Job | None:
        """The site's job, unless its result is known without one."""
        try:
            job = pack_job(site)
        except (WindcastError, OSError) as error:
            self._fail(site.name, error)
            return None
        try:
            bundle = load_bundle(bundle_path(self._out, site.name))
        except BundleError:
            return job
        if bundle.training.get(FINGERPRINT) != job.fingerprint:
            return job
        self._note(result_of(bundle, UNCHANGED))
        return None

    def collect(self) -> None:
        for future in wait(self.running, RECOUNT_SECONDS, FIRST_COMPLETED).done:
            name = self.running.pop(future)
            try:
                content, seconds = future.result()
                result = result_of(parse_bundle(content), TRAINED, seconds)
            except ClusterError:
                raise
            except Exception as error:  # Whatever befalls one site, the others go on.
                self._fail(name, error)
            else:
                write_atomically(bundle_path(self._out, name), content)
                self._note(result)

    def _fail(self, name: str, error: Exception) -> None:
        text = str(error) if isinstance(error, WindcastError | OSError) else repr(error)
        self._note(Result(name, FAILED, error=" ".join(text.split())))

    def _note(self, result: Result) -> None:
        self.results[result.site] = result
        outcome = f"{result.status}: {result.error}" if result.error else result.status
        log.info("[%d/%d] %s: %s", len(self.results), self._count, result.site, outcome)
