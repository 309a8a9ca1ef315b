"""The state directory: its lock, and the file that lets a restart go on where it left off."""

import contextlib
import fcntl
import hashlib
import json
import logging
import os
from pathlib import Path
from typing import Any, Callable, Dict, Optional

from windcast.errors import WindcastError
from windcast.files import remove_leftovers, write_atomically
from windcast.forecast.stored import MALFORMED

FORMAT = 1
MAX_STATE_BYTES = 16_000_000

State = Dict[str, Any]

log = logging.getLogger(__name__)


class StateInUseError(WindcastError):
    """Another daemon holds the state directory."""


class StateStore:
    """Keeps two generations, so that damage to one costs only the time between two saves."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._latest = folder / "state.json"
        self._previous = folder / "state.previous.json"
        self._lock: Optional[int] = None

    def claim(self) -> None:
        """Make and lock the directory, unless that is done. Raises OSError or StateInUseError."""
        if self._lock is not None and os.fstat(self._lock).st_nlink and self.folder.is_dir():
            return
        self.release()
        self.folder.mkdir(parents=True, exist_ok=True)
        # The directory itself is locked: that works on a read-only disk, and dies with the process.
        descriptor = os.open(str(self.folder), os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise StateInUseError(
                f"another windcast daemon is using {self.folder}; stop it, or give this one "
                "its own `state_dir`"
            ) from None
        except OSError as error:
            log.warning("%s cannot be locked against a second daemon: %s", self.folder, error)
        self._lock = descriptor
        remove_leftovers(self.folder)

    def release(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def load(self, restore: Callable[[State], None]) -> bool:
        """Give `restore` the newest state that it accepts. What is unusable is set aside."""
        for path in (self._latest, self._previous):
            try:
                restore(_read(path))
                return True
            except (FileNotFoundError, NotADirectoryError):
                continue
            except (OSError, RecursionError, WindcastError, *MALFORMED) as error:
                aside = path.with_suffix(".damaged")
                log.warning("%s is unusable (%s); setting it aside as %s", path, error, aside.name)
                with contextlib.suppress(OSError):
                    os.replace(str(path), str(aside))
        return False

    def save(self, state: State) -> None:
        """Raises OSError. At every moment one whole generation or both are on the disk."""
        body = _encode(state)
        content = b'{"format":%d,"sha256":"%s","state":%s}' % (FORMAT, _digest(body).encode(), body)
        with contextlib.suppress(FileNotFoundError):
            os.replace(str(self._latest), str(self._previous))
        write_atomically(self._latest, content)


def _read(path: Path) -> State:
    if path.stat().st_size > MAX_STATE_BYTES:
        raise ValueError("it is too large")
    stored = json.loads(path.read_bytes())
    if stored["format"] != FORMAT:
        raise ValueError(f"it has format {stored['format']!r}, and this release reads {FORMAT}")
    if stored["sha256"] != _digest(_encode(stored["state"])):
        raise ValueError("it does not match its checksum")
    return stored["state"]


def _digest(body: bytes) -> str:
    return hashlib.sha256(body).hexdigest()


def _encode(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()
