"""Getting an index, and then exactly the bytes that it signs, from any repository."""

import contextlib
import hashlib
import os
import re
from pathlib import Path
from typing import Optional
from urllib.parse import unquote, urlsplit

from windcast.updates.errors import DroppedError, TransferError, UpdateError
from windcast.updates.repository.base import FolderRepository, Repository
from windcast.updates.signing.index import INDEX_NAME, MAX_INDEX_BYTES, Index, bundle_name

DEFAULT_TIMEOUT = "20s"
MAX_RESUMES = 10


def open_repository(
    location: str, folder: Path, timeout: float, token_file: Optional[Path], ca_file: Optional[Path]
) -> Repository:
    """The repository at a URL, or at a path that starts from `folder`. Nothing is fetched yet."""
    if location.startswith("file:///"):
        return FolderRepository(Path(unquote(urlsplit(location).path)))
    if not re.match(r"\w+://", location):
        return FolderRepository(folder / location)
    # TLS and HTTP are of no use for a folder.
    from windcast.updates.repository.web import WebRepository

    return WebRepository(location, timeout, token_file, ca_file)


def download_index(repository: Repository, site: str) -> bytes:
    content = b""
    with contextlib.closing(repository.read(site, INDEX_NAME, 0, MAX_INDEX_BYTES)) as chunks:
        for _, chunk in chunks:
            content += chunk
            if len(content) > MAX_INDEX_BYTES:
                raise UpdateError(
                    f"{repository.locate(site, INDEX_NAME)} is larger than any index; check that "
                    "the address leads to a folder written by `windcast publish`"
                )
    return content


def download_bundle(repository: Repository, index: Index, partial: Path) -> bytes:
    """The signed bytes. The file `partial` outlives only a broken transfer, to resume it."""
    content = bytearray()
    try:
        _transfer_verified(repository, index, partial, content)
    except BaseException as error:
        if not (content and isinstance(error, (TransferError, KeyboardInterrupt))):
            _discard(partial)
        raise
    _discard(partial)
    return bytes(content)


def _transfer_verified(
    repository: Repository, index: Index, partial: Path, content: bytearray
) -> None:
    if not os.access(str(partial), os.R_OK | os.W_OK):
        _discard(partial)  # Left by another user, as after `sudo windcast fetch`.
    descriptor = os.open(str(partial), os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    try:
        content += os.read(descriptor, index.length - 1)
        # A power cut can leave rubbish in the partial file: that deserves one fresh start.
        for _ in range(2 if content else 1):
            _transfer_with_resumes(repository, index, descriptor, content)
            if hashlib.sha256(content).hexdigest() == index.sha256:
                return
            content.clear()
    finally:
        os.close(descriptor)
    raise UpdateError(
        f"{_where(repository, index)} does not have the SHA-256 that was signed; publish it again"
    )


def _transfer_with_resumes(
    repository: Repository, index: Index, descriptor: int, content: bytearray
) -> None:
    for resumes_left in reversed(range(MAX_RESUMES + 1)):
        before = len(content)
        try:
            _transfer(repository, index, descriptor, content)
            return
        except DroppedError:
            if len(content) <= before or not resumes_left:
                raise


def _transfer(repository: Repository, index: Index, descriptor: int, content: bytearray) -> None:
    chunks = repository.read(index.site, bundle_name(index.sha256), len(content), index.length)
    with contextlib.closing(chunks):
        for position, chunk in chunks:
            if position + len(chunk) > index.length:
                raise UpdateError(
                    f"{_where(repository, index)} has more than the {index.length} bytes that were "
                    "signed; publish it again"
                )
            content[position:] = chunk
            # Two fetches at once put the same bytes at the same places, so they need no lock.
            os.pwrite(descriptor, chunk, position)
    if len(content) < index.length:
        raise DroppedError(
            f"{_where(repository, index)} ended after {len(content)} of the {index.length} bytes "
            "that were signed; try again, or publish it again"
        )


def _where(repository: Repository, index: Index) -> str:
    return repository.locate(index.site, bundle_name(index.sha256))


def _discard(partial: Path) -> None:
    with contextlib.suppress(OSError):
        partial.unlink()
