"""Reading a device's logs in pieces, from any position. They are the only queue that there is.

A position names, for each of `LOGS`, a file, an offset and a checksum of what lies before. One
that no longer fits the disk counts as the log's start: a collector passes over rows that it has.
"""

import errno
import json
import logging
import os
import re
import zlib
from pathlib import Path
from typing import BinaryIO, List, NamedTuple, Optional, Set, Tuple

from windcast.common.files import read_bounded, write_atomically
from windcast.fleet.messages import Piece
from windcast.fleet.rows import GUSTS, LOGS, MAX_LINE_BYTES, STEPS, WEATHER, layout_of

PIECE_BYTES = 64_000
SITE_FILE = "fleet.json"
FORMAT = 1
_CHECKED_BYTES = 256
_FILES = {STEPS: ("steps", ".csv"), GUSTS: ("steps", "-gusts.csv"), WEATHER: ("weather", ".csv")}
_PLACE = re.compile(r"([0-9]{1,40}):([0-9]{1,15}):([0-9a-f]{8})")
_LASTING_ERRORS = (errno.EACCES, errno.EIO)

log = logging.getLogger(__name__)


class _Read(NamedTuple):
    place: str
    begins_file: bool = False
    header: bytes = b""
    rows: bytes = b""


class LogReader:
    def __init__(self, state_dir: Path, site: str) -> None:
        self.passed_over: Set[str] = set()
        """The files that cannot be read, or have no sound header."""
        self._state_dir = state_dir
        self._floors = self._start_of(site)

    def piece_after(self, position: str) -> Piece:
        """Raises OSError for a fault that may pass."""
        places = _places(position)
        for index, name in enumerate(LOGS):
            read = self._read(name, places[index], self._floors[index], PIECE_BYTES)
            if read is not None:
                places[index] = read.place
                rest = zip(LOGS[index:], places[index:], self._floors[index:])
                more = any(self._read(*log_at, MAX_LINE_BYTES) for log_at in rest)
                piece = Piece(position, ",".join(places), more)
                if not read.rows:
                    return piece
                header, rows = read.header.decode(), read.rows.decode()
                return piece._replace(
                    log=name, begins_file=read.begins_file, header=header, rows=rows
                )
        return Piece(position, position)

    def _read(self, name: str, place: str, floor: str, most_bytes: int) -> Optional[_Read]:
        """The whole lines that follow `place`, or None if there are none."""
        files = self._files(name)  # Listed first: a file with a successor has all its rows.
        first, offset = max(_find(files, place), _find(files, floor))
        for path in files[first:]:
            try:
                with path.open("rb") as file:
                    read = self._lines(file, path, name, offset, most_bytes)
            except OSError as error:
                if error.errno not in _LASTING_ERRORS:
                    raise
                self._pass_over(path, error.strerror or "")
                read = None
            if read is not None:
                return read
            offset = 0
        return None

    def _lines(
        self, file: BinaryIO, path: Path, name: str, offset: int, most_bytes: int
    ) -> Optional[_Read]:
        header = file.readline(MAX_LINE_BYTES)
        layout = layout_of(header.replace(b"\r\n", b"\n"), name)
        if layout is None:
            self._pass_over(path, "its header is damaged")
            return None
        start = file.seek(max(offset, len(header)))
        block = file.read(most_bytes)
        # A last line without its end is being written, or is torn. No row fills a whole block.
        length = block.rfind(b"\n") + 1 or (most_bytes if len(block) == most_bytes else 0)
        if not length:
            return None
        lines = block[:length].replace(b"\r\n", b"\n").splitlines(True)
        rows = b"".join(line for line in lines if layout.is_sound(line))
        return _Read(_place(path, file, start + length), start == len(header), layout.header, rows)

    def _files(self, name: str) -> List[Path]:
        folder, ending = _FILES[name]
        found = (self._state_dir / folder).glob("*" + ending)
        numbered = [p for p in found if re.fullmatch("[0-9]{1,40}", p.name[: -len(ending)])]
        return sorted(filter(Path.is_file, numbered), key=lambda path: int(_number(path)))

    def _pass_over(self, path: Path, reason: str) -> None:
        name = f"{path.parent.name}/{path.name}"
        if name not in self.passed_over:
            log.warning("%s is not sent to the fleet's broker: %s", path, reason)
            self.passed_over.add(name)

    def _start_of(self, site: str) -> List[str]:
        """What a card logged under another site's name is not this site's wind."""
        path = self._state_dir / SITE_FILE
        try:
            kept = json.loads(read_bounded(path, MAX_LINE_BYTES))
            earlier, start = kept["site"], _places(kept["start"])
        except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
            earlier, start = None, _places("")
        try:
            if earlier not in (None, site):
                log.info("what was logged for the site %r is not sent as %r's", earlier, site)
                start = [self._end_of(name) for name in LOGS]
            if earlier != site:
                content = {"format": FORMAT, "site": site, "start": ",".join(start)}
                write_atomically(path, json.dumps(content).encode())
        except OSError as error:  # Saving the state reports a disk that fails.
            log.debug("%s is not kept: %s", path, error)
        return start

    def _end_of(self, name: str) -> str:
        for path in self._files(name)[-1:]:
            with path.open("rb") as file:
                start = file.seek(max(0, file.seek(0, os.SEEK_END) - MAX_LINE_BYTES))
                return _place(path, file, start + file.read().rfind(b"\n") + 1)
        return ""


def _places(position: str) -> List[str]:
    places = [*position.split(","), *[""] * len(LOGS)][: len(LOGS)]
    return [place if _PLACE.fullmatch(place) else "" for place in places]


def _find(files: List[Path], place: str) -> Tuple[int, int]:
    """The index of the place's file and its offset; zeros unless the file is still as it was."""
    match = _PLACE.fullmatch(place)
    for index, path in enumerate(files):
        if match and _number(path) == match.group(1):
            offset = int(match.group(2))
            try:
                with path.open("rb") as file:
                    return (index, offset) if _place(path, file, offset) == place else (0, 0)
            except OSError as error:
                if error.errno not in _LASTING_ERRORS:
                    raise
                return index, offset
    return 0, 0


def _place(path: Path, file: BinaryIO, offset: int) -> str:
    length = min(offset, _CHECKED_BYTES)
    checked = os.pread(file.fileno(), length, 0) + os.pread(file.fileno(), length, offset - length)
    return f"{_number(path)}:{offset}:{zlib.crc32(checked):08x}"


def _number(path: Path) -> str:
    return path.stem.partition("-")[0]
