"""Files on a disk that may lose power or hold anything: whole writes, and bounded reads."""

import contextlib
import glob
import os
import stat
import sys
import time
from pathlib import Path
from typing import Iterable, List

_NEW_FILE = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
_WAITS_FOR_A_READER = (0.05, 0.2, 0.5, 1.0)

KEPT_DAMAGED = 10


def read_bounded(path: Path, max_bytes: int) -> bytes:
    """A file's content. Raises OSError, or ValueError if it is too large or no plain file."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):  # Reading a pipe would wait for ever.
        raise ValueError("it is not a plain file")
    if status.st_size > max_bytes:
        raise ValueError("it is too large")
    return path.read_bytes()


def write_atomically(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Write, fsync, rename, fsync the directory. The umask applies to `mode`."""
    temporary = path.with_name(f".{path.name}.{os.urandom(4).hex()}.tmp")
    try:
        descriptor = os.open(str(temporary), _NEW_FILE, mode)
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(descriptor)
        _replace(temporary, path)
    except BaseException as error:
        with contextlib.suppress(OSError):
            temporary.unlink()
        if isinstance(error, OSError):
            error.filename = str(path)  # The temporary name means nothing to the user.
        raise
    sync_directory(path.parent)


def _replace(source: Path, target: Path) -> None:
    """Windows replaces no file that is open, as a web server or a virus scanner has it briefly."""
    waits = list(_WAITS_FOR_A_READER)
    while True:
        try:
            return os.replace(str(source), str(target))
        except PermissionError as error:
            if sys.platform == "win32" and waits:
                time.sleep(waits.pop(0))
                continue
            if sys.platform == "win32":
                error.strerror = "It is read-only, or open in another program; close it there"
            raise


def sync_directory(directory: Path) -> None:
    if not hasattr(os, "O_DIRECTORY"):  # Windows cannot open a directory.
        return
    descriptor = os.open(str(directory), os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def expand_patterns(paths: Iterable[Path]) -> List[Path]:
    """With * and ? expanded, as the shells of Windows do not. A path that exists is no pattern."""
    expanded: List[Path] = []
    for path in map(str, paths):
        found = [] if os.path.lexists(path) else sorted(glob.glob(path.replace("[", "[[]")))
        expanded += map(Path, found or [path])
    return expanded


def remove_leftovers(directory: Path) -> None:
    """Delete what interrupted writes left. Call it only while nobody else writes there."""
    for leftover in directory.glob(".*.tmp"):
        with contextlib.suppress(OSError):
            leftover.unlink()


def set_aside(path: Path) -> Path:
    """Rename a damaged file, for whoever may want it, and return where it now is."""
    names = [path.with_suffix(f".damaged{number or ''}") for number in range(KEPT_DAMAGED)]
    aside = next((name for name in names if not os.path.lexists(str(name))), names[-1])
    try:
        os.replace(str(path), str(aside))
    except OSError:
        return path
    return aside


def append_whole(path: Path, size: int, content: bytes) -> None:
    """Add all of `content` to a file of `size` bytes, or raise OSError and add nothing."""
    try:
        with path.open("r+b") as stream:
            stream.seek(size)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
    except OSError:
        with contextlib.suppress(OSError):  # A full disk may have taken half a row.
            os.truncate(str(path), size)
        raise
