"""The files that let a restart go on where it left off."""

import contextlib
import hashlib
import json
import logging
import os
from pathlib import Path
from typing import Any, Callable, Dict, Optional, Set

from windcast.common.files import read_bounded, set_aside, write_atomically
from windcast.common.validation import MALFORMED
from windcast.errors import WindcastError

FORMAT = 1
MAX_STATE_BYTES = 16_000_000

State = Dict[str, Any]

log = logging.getLogger(__name__)


class _DamagedError(Exception):
    """The file is not as any release wrote it."""


class StateStore:
    """Keeps two generations, so that damage to one costs only the time between two saves.

    State that is sound but of no use here, being a later release's or another user's, is never
    moved or replaced. This release's own then goes into a spare pair of files.
    """

    def __init__(
        self, folder: Path, name: str = "state", report: Callable[[str], None] = log.warning
    ) -> None:
        """The files are named after `name`. `report` is told of each that cannot be used."""
        self.unreadable: Optional[str] = None
        """Why state that may well be sound could not be read, with the remedy."""
        self._report = report
        self._usual = (folder / f"{name}.json", folder / f"{name}.previous.json")
        self._spare = (folder / f"{name}-{FORMAT}.json", folder / f"{name}-{FORMAT}.previous.json")
        self._left_alone: Set[Path] = set()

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
