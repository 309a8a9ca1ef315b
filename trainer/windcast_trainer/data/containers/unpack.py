"""From paths to files of rows: folders, archives, compression, text, workbooks and databases."""

import bz2
import contextlib
import functools
import gzip
import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path, PurePosixPath
from typing import IO, Any, NoReturn

from windcast.errors import DataError
from windcast.fleet.folder import SITE_FILE, WEATHER
from windcast_trainer.data import limits
from windcast_trainer.data.cells.kinds import Row
from windcast_trainer.data.containers import databases, sheets, sqlite, step_logs, text
from windcast_trainer.data.findings import NoWindDataError, Remarks
from windcast_trainer.data.options import ReadOptions

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_MAX_NESTING = 3
_DAMAGE = (
    EOFError,
    zlib.error,
    lzma.LZMAError,
    OSError,
    UnicodeError,
    zipfile.BadZipFile,
    NotImplementedError,
)


@dataclass(frozen=True)
class InputFile:
    """A file with rows: on the disk or in an archive. Each sheet of a workbook counts as one."""

    name: str
    open: Callable[[], tuple[str, Iterator[Row]]]
    """Gives the way in which it was saved, and its rows. Call it before taking the next file."""
    optional: bool
    """Found in a folder, an archive or a workbook, where other things lie beside the data."""
    sheet: str | None = None
    log: step_logs.StepLog | None = None
    """If the file is a daemon's step log."""
    remarks: Remarks = field(default_factory=Remarks)
    """Complete once the first rows are taken."""


def find_input_files(
    paths: Sequence[Path], options: ReadOptions | None = None
) -> Generator[InputFile, None, None]:
    """`options` tell a database which of its many sensors to give, and at what step."""
    files = [(file, path.is_dir()) for path in paths for file in list_files(path)]
    for file, optional in files:
        if len(files) > 1 and sqlite.is_companion(file):
            continue
        try:
            yield from _contents(file, optional, options or ReadOptions())
        except (DataError, OSError) as error:
            if not (optional or step_logs.is_named_as_log(file.name)):
                raise
            yield _unreadable(file, error, optional)


def _contents(file: Path, optional: bool, options: ReadOptions) -> Iterator[InputFile]:
    with file.open("rb") as stream, contextlib.ExitStack() as stack:
        if not stream.seekable():  # A pipe.
            copy = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(stream, copy)
            yield from _unpack(str(file), copy, optional, options)
            return
        _check_size(str(file), file.stat().st_size)
        yield from _unpack(str(file), stream, optional, options, place=file)


def _unreadable(file: Path, error: DataError | OSError, optional: bool) -> InputFile:
    """A file that fails when it is opened, so that the files after it can still be read."""

    def fail() -> NoReturn:
        if isinstance(error, DataError):
            raise error
        raise DataError(f"cannot read {file}: {error.strerror}; check the file") from error

    return InputFile(str(file), fail, optional)


@contextlib.contextmanager
def naming_damage(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise DataError(
            f"{name} is damaged or cut short ({error}); copy or download it again"
        ) from error


def list_files(path: Path) -> list[Path]:
    """The file itself, or those in a folder that the reader would open."""
    if not path.exists():
        raise DataError(f"there is no file or folder {path}; check the path")
    if not path.is_dir():
        return [path]
    files = []
    for file in path.rglob("*"):
        parts = file.relative_to(path).parts
        if file.is_file() and not _is_litter(parts) and not _is_collected_run(file, parts):
            files.append(file)
        _check_count(str(path), len(files))
    if not files:
        raise DataError(f"the folder {path} is empty; name the folder that holds the wind files")
    return sorted(files)


def _is_collected_run(file: Path, parts: Sequence[str]) -> bool:
    """`collect` keeps a weather model's runs beside the steps. They are no measurements."""
    return parts[-2:-1] == (WEATHER,) and (file.parents[1] / SITE_FILE).is_file()


def _is_litter(parts: Sequence[str]) -> bool:
    """Hidden files, Excel's lock files and what macOS adds to an archive."""
    return any(part.startswith((".", "~$", "__MACOSX")) for part in parts)


def _unpack(
    name: str,
    stream: IO[bytes],
    optional: bool,
    options: ReadOptions,
    depth: int = 0,
    place: sqlite.Place | None = None,
) -> Iterator[InputFile]:
    if depth > _MAX_NESTING:
        raise DataError(f"{name} is packed more than {_MAX_NESTING} times over; unpack it first")
    with naming_damage(name):
        stream.seek(0)
        magic = stream.read(len(sqlite.MAGIC))
        stream.seek(0)
        unpacker = next((use for mark, use in _UNPACKERS.items() if magic.startswith(mark)), None)
        if not (unpacker or magic.startswith(_ZIP)) and (log := _step_log(name, stream)):
            yield InputFile(name, lambda: ("utf-8, commas", log.rows()), optional, log=log)
        elif unpacker:
            with unpacker(stream) as inner:
                yield from _unpack(name, inner, optional, options, depth + 1)
        elif magic.startswith(_ZIP):
            yield from _members(name, stream, optional, options, depth)
        elif magic.startswith(_OLD_EXCEL):
            yield from _sheets(name, stream, optional)
        elif magic == sqlite.MAGIC:
            with sqlite.open_copy(name, stream, place) as database:
                remarks = Remarks()
                opener = functools.partial(
                    databases.open_database, name, database, options, remarks
                )
                yield InputFile(name, opener, optional, remarks=remarks)
        elif magic.startswith(_PARQUET):
            yield InputFile(name, lambda: ("Parquet", sheets.parquet_rows(name, stream)), optional)
        else:
            yield InputFile(name, lambda: text.open_text(name, stream), optional)


def _step_log(name: str, stream: IO[bytes]) -> step_logs.StepLog | None:
    if not step_logs.is_named_as_log(name):
        return None
    content = stream.read(step_logs.MAX_BYTES + 1)
    stream.seek(0)
    return step_logs.parse_log(content) if len(content) <= step_logs.MAX_BYTES else None


def _members(
    name: str, stream: IO[bytes], optional: bool, options: ReadOptions, depth: int
) -> Iterator[InputFile]:
    with zipfile.ZipFile(stream) as archive:
        entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
        _check_count(name, len(entries))
        _check_size(name, sum(entry.file_size for entry in entries))
        if any(entry.flag_bits & 1 for entry in entries):
            raise DataError(f"{name} is protected by a password; unpack it first")
        if _WORKBOOK_MEMBERS & set(archive.namelist()):
            sheets.check_extent(name, archive)
            yield from _sheets(name, stream, optional)
            return
        root = zipfile.Path(archive)
        for entry in entries:
            place = root / entry.filename
            if entry.is_dir() or _is_litter(PurePosixPath(entry.filename).parts):
                continue
            if not sqlite.is_companion(place):
                with archive.open(entry) as member:
                    inner = f"{name}/{entry.filename}"
                    yield from _unpack(inner, member, True, options, depth + 1, place)


def _sheets(name: str, stream: IO[bytes], optional: bool) -> Iterator[InputFile]:
    stream.seek(0)
    content = stream.read(limits.MAX_FILE_BYTES // 4 + 1)
    _check_size(name, 4 * len(content))  # A workbook swells at least so much when it is opened.
    try:
        found = sheets.workbook_sheets(name, BytesIO(content))
    except NoWindDataError:
        if not optional:
            raise
        return
    for sheet, opener in found.items():
        yield InputFile(f"{name}, sheet {sheet!r}", opener, True, sheet)


def _check_size(name: str, size: int) -> None:
    if size > limits.MAX_FILE_BYTES:
        raise text.too_large(name)


def _check_count(name: str, count: int) -> None:
    if count > limits.MAX_FILES:
        raise DataError(
            f"{name} holds more than the limit of {limits.MAX_FILES:,} files; name a part of it"
        )
