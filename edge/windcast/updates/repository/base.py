"""Where a device reads published files: the interface, and a folder such as a USB stick."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Generator, Tuple

from windcast.common.names import path_part
from windcast.updates.errors import NotPublishedError, TransferError

CHUNK_BYTES = 65_536

Chunks = Generator[Tuple[int, bytes], None, None]
"""Pieces of a file, in order, each with its position in the file."""


class Repository(ABC):
    @abstractmethod
    def locate(self, site: str, name: str) -> str:
        """The file's address, for messages. It holds no secret."""

    @abstractmethod
    def read(self, site: str, name: str, start: int, limit: int) -> Chunks:
        """The file from `start` on, or from 0 if the repository cannot skip. Raises TransferError.

        The caller stops reading once the file proves longer than `limit`.
        """


class FolderRepository(Repository):
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def locate(self, site: str, name: str) -> str:
        return str(self._folder / path_part(site) / name)

    def read(self, site: str, name: str, start: int, limit: int) -> Chunks:
        path = Path(self.locate(site, name))
        try:
            if not path.is_file():  # Opening a pipe or a device could block for ever.
                is_absent = self._folder.is_dir() and not path.exists()
                raise (NotPublishedError if is_absent else TransferError)(
                    f"there is no file {path}; check the folder and the site's name, and that "
                    "the site has been published"
                )
            with path.open("rb") as file:
                file.seek(start)
                for chunk in iter(lambda: file.read(CHUNK_BYTES), b""):
                    yield start, chunk
                    start += len(chunk)
        except OSError as error:
            raise TransferError(f"cannot read {path}: {error.strerror}; check the disk") from error
