"""Loading a model on a thread of its own, so that a slow load holds nothing up."""

import threading
import time
from typing import Any, Callable, Dict, Optional

import numpy as np

from windcast.backends.base import Backend
from windcast.backends.serving import ServingBackend
from windcast.errors import BackendError

GIVE_UP_SECONDS = 600


class LoadingBackend(Backend):
    """A ServingBackend once that has loaded and passed its self-test. Until then, `run` fails."""

    name = "none"

    def __init__(self, load: Callable[[], ServingBackend], wake: Callable[[], None]) -> None:
        self._loaded: Optional[ServingBackend] = None
        self._failure: Optional[str] = None
        self._deadline = time.monotonic() + GIVE_UP_SECONDS
        self._thread = threading.Thread(
            target=self._load, args=(load, wake), name="load", daemon=True
        )
        self._thread.start()

    @property
    def ready(self) -> bool:
        return self._loaded is not None

    @property
    def failure(self) -> Optional[str]:
        if not self.ready and not self._failure and time.monotonic() > self._deadline:
            return f"the model has not loaded within {GIVE_UP_SECONDS} s; try another bundle"
        return self._failure

    def wait(self, seconds: float) -> None:
        self._thread.join(seconds)

    def poll(self) -> None:
        if self._loaded is not None:
            self._loaded.poll()

    def run(self, features: np.ndarray) -> np.ndarray:
        if self._loaded is None:
            raise BackendError("the model has not loaded")
        return self._loaded.run(features)

    def status(self) -> Dict[str, Any]:
        if self._loaded is None:
            return {"name": self.name, "error": self.failure or "the model is still loading"}
        return self._loaded.status()

    def close(self) -> None:
        if self._loaded is not None:
            self._loaded.close()

    def _load(self, load: Callable[[], ServingBackend], wake: Callable[[], None]) -> None:
        # Only the CPU's session is made here, and that may change threads; a GPU comes by `poll`.
        try:
            self._loaded = load()
        except Exception as error:  # Whatever it is, the loop must hear of it.
            self._failure = str(error) or repr(error)
        wake()
