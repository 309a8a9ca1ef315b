"""The end of what a child process prints: all that is left of a library that aborts."""

import subprocess
import threading
from typing import IO, List

KEPT_BYTES = 8192
END_SECONDS = 1.0


class Output:
    """Drains the child's pipe, so that years of chatter fill neither the pipe nor the disk."""

    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self._tail = b""
        self._reader = threading.Thread(
            target=self._drain, args=(process.stdout,), name="output", daemon=True
        )
        self._reader.start()

    def lines(self) -> List[str]:
        """Call it once the child has ended."""
        self._reader.join(END_SECONDS)
        lines = self._tail.decode(errors="replace").splitlines()
        return [" ".join(line.split()) for line in lines if line.strip()]

    def _drain(self, pipe: IO[bytes]) -> None:
        with pipe:
            for chunk in iter(lambda: pipe.read(KEPT_BYTES), b""):
                self._tail = (self._tail + chunk)[-KEPT_BYTES:]
