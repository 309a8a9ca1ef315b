"""A disk that cannot be written: a text for health, and one line in the log."""

import logging
from pathlib import Path
from typing import Optional

log = logging.getLogger(__name__)


class WriteFault:
    def __init__(self, folder: Path, consequence: str) -> None:
        self.text: Optional[str] = None
        """None while writing works."""
        self._folder = folder
        self._consequence = consequence

    def report(self, error: Exception) -> None:
        cause = getattr(error, "strerror", None) or error
        text = (
            f"cannot write to {self._folder}: {cause}; {self._consequence}: check the disk's "
            "space and the folder's permissions"
        )
        if text != self.text:
            log.warning("%s", text)
        self.text = text

    def clear(self) -> None:
        if self.text:
            log.info("writing to %s works again", self._folder)
        self.text = None
