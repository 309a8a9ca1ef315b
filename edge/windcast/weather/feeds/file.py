"""Runs in a file that another program rewrites, perhaps in place and bit by bit."""

import time
from pathlib import Path
from typing import Callable, Optional, Tuple

from windcast.common.files import read_bounded
from windcast.common.quantities import format_size
from windcast.errors import DataError
from windcast.weather.feeds.base import Deliver, Delivery, LocalFeed, Undated
from windcast.weather.feeds.payload import parse_payload

POLL_SECONDS = 1.0
"""A file is read once it has not changed for this long."""
UNFINISHED_POLLS = 5
"""So many more are given to one that stops in mid-line, where "12" cut to "1" would pass."""

_Version = Tuple[int, int, int, int]


class FileFeed(LocalFeed):
    source = "file"

    def __init__(
        self, path: Path, max_bytes: int, scale: float, deliver: Deliver, wake: Callable[[], None]
    ) -> None:
        """`wake` is called when it becomes ready."""
        super().__init__(deliver)
        self._path, self._max_bytes, self._scale, self._wake = path, max_bytes, scale, wake
        self._ready = False
        self._seen: Optional[_Version] = None
        self._read: Optional[_Version] = None
        self._quiet_polls = 0

    def is_ready(self) -> bool:
        return self._ready

    def probe(self) -> Delivery:
        return self._parse(self._content(), self._version())

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                is_done = self._poll()
            except Exception as error:  # Whatever the file holds, the next one is read.
                unforeseen = f"cannot read {self._path}: {error!r}; check what it holds"
                self._fail(str(error) if isinstance(error, DataError) else unforeseen)
                is_done = True
            if is_done and not self._ready:
                self._ready = True
                self._wake()
            self._stop.wait(POLL_SECONDS)

    def _poll(self) -> bool:
        """False while the file may still be being written."""
        before, self._seen = self._seen, None
        version = self._seen = self._version()
        if before is None:
            self._read = None
            self._quiet_polls = int(max(time.time() - version[0] / 1e9, 0) / POLL_SECONDS)
        else:
            self._quiet_polls = self._quiet_polls + 1 if version == before else 0
        if version == self._read:
            return True
        if not self._quiet_polls:
            return False
        content = self._content()
        is_whole = content.rstrip(b" \0").endswith((b"\n", b"\r", b"}", b"]"))
        if self._version() != version or not (is_whole or self._quiet_polls > UNFINISHED_POLLS):
            return False
        self._read = version
        self._succeed(self._parse(content, version))
        return True

    def _version(self) -> _Version:
        try:
            status = self._path.stat()
        except OSError as error:
            raise self._unreadable(error) from error
        return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino

    def _content(self) -> bytes:
        try:
            return read_bounded(self._path, self._max_bytes)
        except OSError as error:
            raise self._unreadable(error) from error
        except ValueError as error:
            raise DataError(
                f"cannot read {self._path}: {error}; give a file of at most "
                f"{format_size(self._max_bytes)}, with only the latest runs"
            ) from error

    def _parse(self, content: bytes, version: _Version) -> Delivery:
        delivery = parse_payload(content, str(self._path), self._scale)
        if isinstance(delivery, Undated):
            return delivery._replace(not_after=version[0] // 10**9)
        return delivery

    def _unreadable(self, error: OSError) -> DataError:
        return DataError(
            f"cannot read {self._path}: {error.strerror}; check `file`, its permissions, and the "
            "program that writes it"
        )
