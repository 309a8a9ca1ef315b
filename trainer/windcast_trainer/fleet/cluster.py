"""A Dask cluster as an Executor. Each job carries its own data, so it outlives any worker."""

import logging
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

import dask
import distributed

from windcast.errors import WindcastError
from windcast.version import __version__
from windcast_trainer.fleet.remote import run_pickled

T = TypeVar("T")

_DASK_SETTINGS = {
    "distributed.admin.large-graph-warning-threshold": "10GB",  # Data travels with its job.
    "distributed.worker.profile.enabled": False,  # Sampling stacks only slows training down.
    # Dask's watching of itself would take an eighth of a core from the workers.
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    # With Dask's 64 kB, every batch's memory goes back to the system and is asked for again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}

log = logging.getLogger(__name__)


class ClusterError(WindcastError):
    """The cluster as a whole is out of reach, so no other job would fare better."""


class Cluster(Executor):
    def __init__(self, client: distributed.Client) -> None:
        self._client = client
        self._running: set[distributed.Future[bytes]] = set()
        """Dask cancels a job that nobody refers to."""

    def slots(self) -> int:
        """How many jobs can run at once: one for each worker that is there now."""
        with self._reaching_scheduler():
            return max(len(self._client.nthreads()), 1)

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        job = pickle.dumps((fn, args, kwargs))
        with self._reaching_scheduler():
            remote = self._client.submit(run_pickled, __version__, job, pure=False)
        local: Future[T] = Future()
        local.set_running_or_notify_cancel()
        self._running.add(remote)
        remote.add_done_callback(lambda done: self._settle(done, local))
        return local

    def _settle(self, remote: "distributed.Future[bytes]", local: Future[Any]) -> None:
        try:
            local.set_result(pickle.loads(remote.result()))
        except distributed.KilledWorker:
            complaint = "it killed each worker that tried it; give the workers more memory"
            local.set_exception(WindcastError(complaint))
        except BaseException as error:  # Dask's CancelledError is no Exception.
            local.set_exception(error if remote.status == "error" else _lost())
        finally:
            self._running.discard(remote)

    @contextmanager
    def _reaching_scheduler(self) -> Iterator[None]:
        if self._client.status != "running":
            raise _lost()
        try:
            yield
        except OSError as error:
            raise _lost() from error


@contextmanager
def open_cluster(address: str | None, workers: int = 1) -> Iterator[Cluster]:
    """The cluster of the scheduler at `address`; or else a local one of so many workers."""
    with dask.config.set(_DASK_SETTINGS), ExitStack() as stack:
        # What matters reaches the caller as an error, and needs no traceback besides.
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        target = address or stack.enter_context(_local_cluster(workers))
        try:
            client = stack.enter_context(distributed.Client(target, set_as_default=False))
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise ClusterError(
                f"cannot reach a Dask scheduler at {address}: {error}; start one with "
                "`dask scheduler`, and give the address that it prints"
            ) from error
        if not client.nthreads():
            log.info("waiting for a worker; start one with `dask worker %s --nthreads 1`", address)
            client.wait_for_workers(1)
        if max(client.nthreads().values(), default=1) > 1:
            log.warning("a worker uses one core; start them with --nthreads 1 --nworkers CORES")
        yield Cluster(client)


def _local_cluster(workers: int) -> distributed.LocalCluster:
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        security=True,  # Throwaway certificates keep out this machine's other users.
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,  # Dask cannot spill a job's memory, and would pause its worker for good.
        silence_logs=logging.CRITICAL,
    )


def _lost() -> ClusterError:
    return ClusterError("the Dask scheduler has gone; start it again, and repeat this command")
