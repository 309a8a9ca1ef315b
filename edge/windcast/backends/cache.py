"""Files that can be made again: engines and measurements. Damage only costs time."""

import contextlib
import hashlib
import json
import os
from pathlib import Path
from typing import Any, Dict, Optional

from windcast.common.files import read_bounded, write_atomically
from windcast.errors import BackendError

FORMAT = 1
KEPT_ENTRIES = 8
"""Of each kind. Enough for rollbacks, and years of updates do not fill the card."""
MAX_LABEL_BYTES = 2**16


def default_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "windcast"


class Entry:
    """One file, named by a digest of all that its content depends on, with a checksum beside it."""

    def __init__(self, folder: Path, suffix: str, key: Dict[str, Any]) -> None:
        self._key = {"format": FORMAT, **key}
        digest = hashlib.sha256(json.dumps(self._key, sort_keys=True).encode()).hexdigest()
        self.path = folder / (digest[:16] + suffix)

    def read(self, max_bytes: int) -> Optional[bytes]:
        """The content, or None if it is absent, damaged, too large or no plain file."""
        with contextlib.suppress(OSError, ValueError):
            label = read_bounded(_label_path(self.path), MAX_LABEL_BYTES)
            content = read_bounded(self.path, max_bytes)
            if label == self._label(content):
                return content
        return None

    def write(self, content: bytes) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self.path, content)
            write_atomically(_label_path(self.path), self._label(content))
        except OSError as error:
            raise BackendError(
                f"cannot write {self.path}: {error.strerror}; make room or use another folder"
            ) from error
        with contextlib.suppress(OSError):
            self._prune()

    def _label(self, content: bytes) -> bytes:
        label = {**self._key, "sha256": hashlib.sha256(content).hexdigest()}
        return json.dumps(label, sort_keys=True).encode()

    def _prune(self) -> None:
        # Only files with a label are ours. The newest is kept by name: the clock may be wrong.
        others = [
            path
            for path in self.path.parent.glob("*" + self.path.suffix)
            if path != self.path and path.is_file() and _label_path(path).is_file()
        ]
        others.sort(key=lambda path: path.stat().st_mtime, reverse=True)
        for path in others[KEPT_ENTRIES - 1 :]:
            path.unlink()
            _label_path(path).unlink()


def _label_path(path: Path) -> Path:
    return path.with_name(path.name + ".label")
