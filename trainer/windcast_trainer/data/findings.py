"""The findings: every choice that the reader made about a file, and every row that it left out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from windcast.errors import DataError

EXAMPLES = 12


class NoWindDataError(DataError):
    """A file holds no table of wind. In a folder, an archive or a workbook it is passed over."""


@dataclass
class ColumnFindings:
    channel: str
    column: str
    unit: str
    height_m: float | None = None


@dataclass
class Dropped:
    reason: str
    rows: int
    lines: list[int]
    """The first few."""


@dataclass
class SampleRow:
    line: int
    cells: dict[str, str]
    """By column, the text of the cells that were used."""
    values: dict[str, float]
    """By channel, in its canonical unit. What is missing is left out."""
    time: str | None = None
    """In UTC. None if the row was dropped for its time."""


@dataclass
class Remarks:
    """What a container has to say of the rows that it makes."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass
class FileFindings:
    name: str
    station: str
    format: str
    saved_as: str
    rows: int = 0
    time: str = ""
    zone: str = ""
    stamp: str = ""
    columns: list[ColumnFindings] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """Assumptions and losses that the user should check."""
    dropped: list[Dropped] = field(default_factory=list)
    sample: list[SampleRow] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """The warnings that the speed may be misread, on which `train` stops. Each names its flag."""

    def doubt(self, sentence: str) -> None:
        self.doubts.append(sentence)
        self.warnings.append(sentence)

    def left_empty(self, reason: str, lines: np.ndarray, noun: str = "cell") -> None:
        if len(lines):
            self.warnings.append(
                f"{reason} in {counted(len(lines), noun)}, left empty "
                f"(the first on line {lines[0]})"
            )

    def drop(self, reason: str, lines: Sequence[int] | np.ndarray) -> None:
        if len(lines):
            self.dropped.append(Dropped(reason, len(lines), [int(n) for n in lines[:EXAMPLES]]))


@dataclass
class Findings:
    files: list[FileFindings] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def listed(items: Iterable[object], total: int | None = None) -> str:
    """The first few items, and how many more there are."""
    texts = [str(item) for item in items]
    more = (total or len(texts)) - len(texts[:EXAMPLES])
    return ", ".join(texts[:EXAMPLES]) + (f" and {more} more" if more else "")


def quoted(text: str) -> str:
    """Text from a file, short and with no control characters."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
