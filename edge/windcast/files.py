"""Files on a disk that may lose power or hold anything: whole writes, and bounded reads."""

import contextlib
import os
import stat
from pathlib import Path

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
        descriptor = os.open(str(temporary), os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(descriptor)
        os.replace(str(temporary), str(path))
    except BaseException as error:
        with contextlib.suppress(OSError):
            temporary.unlink()
        if isinstance(error, OSError):
            error.filename = str(path)  # The temporary name means nothing to the user.
        raise
    sync_directory(path.parent)


def sync_directory(directory: Path) -> None:
    descriptor = os.open(str(directory), os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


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
