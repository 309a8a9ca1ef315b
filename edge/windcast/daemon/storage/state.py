"""The state directory: its lock, and the file that lets a restart go on where it left off."""

import contextlib
import fcntl
import hashlib
import json
import logging
import os
from pathlib import Path
from typing import Any, Callable, Dict, Optional, Set

from windcast.common.files import read_bounded, remove_leftovers, set_aside, write_atomically
from windcast.common.validation import MALFORMED
from windcast.errors import WindcastError

FORMAT = 1
MAX_STATE_BYTES = 16_000_000

State = Dict[str, Any]

log = logging.getLogger(__name__)


class StateInUseError(WindcastError):
    """Another daemon holds the state directory."""


class _DamagedError(Exception):
    """The file is not as any release wrote it."""


class StateStore:
    """Keeps two generations, so that damage to one costs only the time between two saves.

    State that is sound but of no use here, being a later release's or another user's, is never
    moved or replaced. This release's own then goes into a spare pair of files.
    """

    def __init__(self, folder: Path, report: Callable[[str], None] = log.warning) -> None:
        """`report` is told of each file that cannot be used."""
        self.folder = folder
        self.unreadable: Optional[str] = None
        """Why state that may well be sound could not be read, with the remedy."""
        self._report = report
        self._usual = (folder / "state.json", folder / "state.previous.json")
        self._spare = (folder / f"state-{FORMAT}.json", folder / f"state-{FORMAT}.previous.json")
        self._left_alone: Set[Path] = set()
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
        """Give `restore` the newest state that it accepts. What is damaged is set aside."""
        latest, previous = self._usual
        if self._try(latest, restore):
            return True
        # While the latest is another's, the spare files are newer than the one before it.
        rest = [*self._spare, previous] if self._left_alone else [previous, *self._spare]
        return any(self._try(path, restore) for path in rest)

    def save(self, state: State) -> None:
        """Raises OSError. At every moment one whole generation or both are on the disk."""
        free = [pair for pair in (self._usual, self._spare) if self._left_alone.isdisjoint(pair)]
        if not free:
            raise OSError("its files of state belong to another user or release")
        latest, previous = free[0]
        body = _encode(state)
        content = b'{"format":%d,"sha256":"%s","state":%s}' % (FORMAT, _digest(body).encode(), body)
        with contextlib.suppress(FileNotFoundError):
            os.replace(str(latest), str(previous))
        write_atomically(latest, content)

    def _try(self, path: Path, restore: Callable[[State], None]) -> bool:
        try:
            restore(_read(path))
            return True
        except (FileNotFoundError, NotADirectoryError):
            pass
        except _DamagedError as error:
            self._report(f"{path} is damaged ({error}); it is kept as {set_aside(path).name}")
        except OSError as error:
            self._left_alone.add(path)
            self.unreadable = self.unreadable or (
                f"cannot read {path}: {error.strerror}; it is left alone, and what was learned is "
                "not in use: mend its permissions (chown -R to the daemon's user), and restart"
            )
        except Exception as error:  # It is as it was written, so its writer can read it.
            self._left_alone.add(path)
            self._report(
                f"{path} is from a later release of windcast ({error}); it is left for that "
                "release, and this one keeps its own state beside it"
            )
        return False


def _read(path: Path) -> State:
    try:
        stored = json.loads(read_bounded(path, MAX_STATE_BYTES))
        if stored["format"] > FORMAT:
            raise WindcastError(f"it has format {stored['format']!r}, not {FORMAT}")
        if (stored["format"], stored["sha256"]) != (FORMAT, _digest(_encode(stored["state"]))):
            raise ValueError("it does not match its checksum")
    except (RecursionError, *MALFORMED) as error:
        raise _DamagedError(error) from error
    return stored["state"]


def _digest(body: bytes) -> str:
    return hashlib.sha256(body).hexdigest()


def _encode(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()
