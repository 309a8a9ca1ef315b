"""What a Dask worker runs. The scheduler imports this module too, so it imports next to nothing."""

import pickle
import threading

from windcast.errors import WindcastError
from windcast.version import __version__

# Torch's seeds and the cache of datasets belong to the process, not to a thread.
_one_at_a_time = threading.Lock()


def run_pickled(version: str, job: bytes) -> bytes:
    """The job stays in bytes until now, so only workers load torch, and off their main loop."""
    if version != __version__:
        raise WindcastError(
            f"a worker has windcast {__version__} and this machine has {version}; install the "
            "same release on all of them"
        )
    with _one_at_a_time:
        try:
            function, arguments, keywords = pickle.loads(job)
        except ImportError as error:
            raise WindcastError(
                f"a worker lacks {error.name}; install windcast[fleet] on every worker"
            ) from error
        return pickle.dumps(function(*arguments, **keywords))
