"""One daemon to a state folder."""

import fcntl
import logging
import os
from pathlib import Path
from typing import Optional

from windcast.common.files import remove_leftovers
from windcast.errors import WindcastError

log = logging.getLogger(__name__)


class StateInUseError(WindcastError):
    """Another daemon holds the state directory."""


class FolderLock:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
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
