"""Opening a SQLite database without touching it.

Even to read, SQLite makes or changes files beside a database that has a write-ahead log, and its
locks may hold up the program that owns it. So only a private copy is ever opened.
"""

import contextlib
import sqlite3
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, cast

from windcast.errors import DataError
from windcast_trainer.data import limits
from windcast_trainer.data.containers.text import too_large

MAGIC = b"SQLite format 3\0"
Place = Path | zipfile.Path
"""Where a file lies, so that those beside it can be found."""

_LOGS = ("-wal", "-journal")
"""These hold the latest rows, or what undoes a change that is half made."""
_WAL_HEADER_BYTES = 32
_ATTEMPTS = 5


def is_companion(place: Place) -> bool:
    """Whether this is one of the files that SQLite keeps beside a database."""
    stem, _, suffix = str(place).rpartition("-")
    return f"-{suffix}" in (*_LOGS, "-shm") and _beside(place, Path(stem).name).is_file()


@contextlib.contextmanager
def open_copy(name: str, stream: IO[bytes], place: Place | None) -> Iterator[sqlite3.Connection]:
    place = place.resolve() if isinstance(place, Path) else place
    with tempfile.TemporaryDirectory(prefix="windcast-") as folder:
        copy = Path(folder, "copy")
        for _ in range(_ATTEMPTS):
            before = _version(place)
            _copy(name, stream, copy)
            for suffix in _LOGS:
                Path(f"{copy}{suffix}").unlink(missing_ok=True)
                if place and (log := _beside(place, Path(str(place)).name + suffix)).is_file():
                    with contextlib.suppress(FileNotFoundError), log.open("rb") as source:
                        _copy(name, source, Path(f"{copy}{suffix}"))
            if _version(place) == before:
                break
        else:
            raise DataError(
                f"{name} kept changing while it was read; try again, or name a backup of it"
            )
        with contextlib.closing(sqlite3.connect(copy)) as database:
            database.text_factory = lambda text: text.decode(errors="replace")
            yield database


@contextlib.contextmanager
def naming_damage(name: str) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise DataError(
            f"{name} is a damaged SQLite database ({error}); copy it again, with its -wal file if "
            "it has one, or name a backup"
        ) from error


def tables(database: sqlite3.Connection) -> dict[str, list[str]]:
    """The columns of each table. Views are left out, since reading one runs the file's own code."""
    found = database.execute(
        "SELECT name FROM sqlite_master WHERE type = 'table' AND sql NOT LIKE 'CREATE VIRTUAL%'"
    )
    columns = "SELECT name FROM pragma_table_info(?)"
    return {name: [row[0] for row in database.execute(columns, [name])] for (name,) in [*found]}


def _beside(place: Place, name: str) -> Place:
    return cast(Place, place.parent) / name


def _version(place: Place | None) -> object:
    """What changes if a copy may be torn. A write-ahead log that has only grown mends the copy,
    as it still holds every page that was written meanwhile."""
    if not isinstance(place, Path):
        return None
    with contextlib.suppress(FileNotFoundError), open(f"{place}-wal", "rb") as log:
        if header := log.read(_WAL_HEADER_BYTES):
            return header
    status = place.stat()
    return status.st_mtime_ns, status.st_size


def _copy(name: str, source: IO[bytes], path: Path) -> None:
    source.seek(0)
    with path.open("wb", buffering=0) as target:
        while block := source.read(1 << 20):
            if target.tell() > limits.MAX_FILE_BYTES:
                raise too_large(name)
            try:
                while block:
                    block = block[target.write(block) :]
            except OSError as error:
                raise DataError(
                    f"{name} is read from a copy, which cannot be written ({error.strerror}); "
                    "set TMPDIR to a folder with room for it"
                ) from error
