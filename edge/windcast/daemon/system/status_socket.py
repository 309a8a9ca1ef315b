"""How `windcast status` asks the running daemon: a local socket that answers with its health.

A file would wear the SD card, and would fail on a full or read-only disk, just when it is wanted.
"""

import contextlib
import hashlib
import json
import logging
import os
import socket
import sys
import threading
from pathlib import Path
from typing import Any, Callable, Dict, Optional

from windcast.common.settings import Table
from windcast.errors import WindcastError

ANSWER_SECONDS = 10

log = logging.getLogger(__name__)


def state_dir_of(config: Table) -> Path:
    return config.path("state_dir", os.environ.get("STATE_DIRECTORY", "").split(":")[0] or "state")


class StatusSocket:
    """Sends the latest health to whoever connects. It reads nothing from them."""

    def __init__(self, state_dir: Path, health: Callable[[], Dict[str, Any]]) -> None:
        self._health = health
        self._listener = socket.socket(socket.AF_UNIX)
        address = _address(state_dir)
        try:
            if not address.startswith("\0") and os.path.exists(address):
                os.unlink(address)
            self._listener.bind(address)
            self._listener.listen(8)
        except OSError as error:
            log.warning("`windcast status` will not reach this daemon: %s", error)
        else:
            threading.Thread(target=self._serve, name="status", daemon=True).start()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _serve(self) -> None:
        with contextlib.suppress(OSError):  # Raised by `accept` once closed.
            while True:
                with self._listener.accept()[0] as caller, contextlib.suppress(OSError):
                    caller.settimeout(1)
                    caller.sendall(json.dumps(self._health()).encode())


def ask_health(state_dir: Path) -> Optional[Dict[str, Any]]:
    """The health of the daemon that runs on `state_dir`, or None if none does."""
    with socket.socket(socket.AF_UNIX) as link:
        link.settimeout(ANSWER_SECONDS)
        try:
            link.connect(_address(state_dir))
            with link.makefile("rb") as answer:
                return json.loads(answer.read())
        except (ConnectionError, FileNotFoundError):
            return None
        except (OSError, ValueError) as error:
            raise WindcastError(f"the daemon does not answer ({error}); restart it") from error


def _address(state_dir: Path) -> str:
    if sys.platform == "linux":  # An abstract name needs no file.
        return "\0windcast-" + hashlib.sha256(os.fsencode(state_dir.resolve())).hexdigest()[:32]
    return str(state_dir / "status.socket")
