"""The sound rows of a daemon's step log. The daemon never repairs one, so it may hold anything.

A log is written in one exact form. Whatever departs from that form is damage, where in another
file it might be a spelling.
"""

import codecs
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from windcast.canonical_csv import TIME
from windcast.channels import UNITS, WIND_GUST, WIND_SPEED, is_channel
from windcast_trainer.data.cells.kinds import Row

MAX_BYTES = 500_000_000

_NAME = re.compile(r"(?<!\d)(?:00\d{4}|\d{20})(?!\d)[^/\\]*$")
_STAMP = re.compile(rb"\d{4}-\d\d-\d\dT(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\dZ(?=,)")
_NUMBER = rb"-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[-+]\d\d)?"
_CELLS = re.compile(rb"((?:,(?:%s|(?i:nan|#?n/?a))?)+)\r?\n" % _NUMBER)
_END_OF_A_NUMBER = re.compile(rb"[-.\de]*\r?\n")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x1f]")
_ALIKE = 0.6
"""The share of a name's letters that must have survived for it to be known again."""


@dataclass(frozen=True)
class StepLog:
    names: list[str]
    """Empty where a column's name is lost."""
    has_sound_header: bool
    sound: list[tuple[int, bytes]]
    """Each sound row's line, and its text."""
    damaged: list[int]
    """Lines. A stretch of damage that took their newlines with it counts as one."""

    def rows(self) -> Iterator[Row]:
        """The header and the sound rows, without the columns whose names are lost."""
        named = [column for column, name in enumerate(self.names) if name]
        yield 0, [self.names[column] for column in named]
        for line, text in self.sound:
            cells = text.decode().split(",")
            yield line, [cells[column] for column in named]


def is_named_as_log(name: str) -> bool:
    """Whether a file's name holds a log's number, as roof-000001.csv does, or one of 20 digits."""
    return bool(_NAME.search(name))


def parse_log(content: bytes) -> StepLog | None:
    """None if it is some other file, or no stamp is left of it."""
    content = content.removeprefix(codecs.BOM_UTF8)
    # Rows are found by their stamps, since a newline may be lost or made up.
    stamps = _STAMP.findall(content)
    head, *tails = _STAMP.split(content)
    cells = [_cells(tail, is_last=index == len(tails)) for index, tail in enumerate(tails, 1)]
    widths = Counter(text.count(b",") + 1 for text in cells if text)
    if not stamps or (widths.total() < (len(stamps) - 1) / 2 and not _CONTROL.search(content)):
        return None
    title = head[: head.find(b"\ntime,wind_speed") + 1]  # What an editor has put above the header.
    head, header_line = head.removeprefix(title), 1 + title.count(b"\n")
    header = head.partition(b"\n")[0].removesuffix(b"\r")
    stated = header.decode(errors="replace").split(",")
    width = max(widths, key=widths.__getitem__, default=len(stated))
    if len(stamps) < 4 and stated[:2] == [TIME, WIND_SPEED] and all(map(is_channel, stated[2:])):
        width = width if widths[width] > 1 else len(stated)  # One row cannot outvote the header.
    if _names_another_speed(head, width):
        return None

    sound = []
    damaged = list(_lines_in(head.partition(b"\n")[2], header_line + 1))
    line = header_line + head.count(b"\n")
    for stamp, tail, text in zip(stamps, tails, cells, strict=True):
        if text and text.count(b",") + 1 == width:
            sound.append((line, stamp + text))
        else:
            damaged.append(line)
        if rest := tail.partition(b"\n")[2]:
            damaged += _lines_in(rest, line + 1)
        line += tail.count(b"\n")
    is_split = re.match(rb"[^\n]*\n[a-z_]*\n", head)  # By a newline in its last name.
    names = _names(head, width, has_its_commas=len(stated) == width and not is_split)
    return StepLog(names, names == stated, sound, damaged)


def _cells(tail: bytes, is_last: bool) -> bytes | None:
    """What follows a stamp, if it is whole: numbers after commas, and a newline."""
    match = _CELLS.match(tail)
    if not match:
        return None
    rest = tail[match.end() :]
    is_split = _END_OF_A_NUMBER.fullmatch(rest) and (rest.strip() or not is_last)
    return None if is_split else match[1]


def _lines_in(text: bytes, first: int) -> Iterator[int]:
    """The lines that hold something. A power cut's NULs between two rows are no row."""
    return (line for line, part in enumerate(text.split(b"\n"), first) if part.strip(b"\0\r"))


def _names_another_speed(head: bytes, width: int) -> bool:
    """Whether a header says that the second column is something else, or in another unit."""
    for line in head.decode(errors="replace").splitlines():
        cells = line.split(",")
        name = cells[1] if len(cells) == width > 1 and _is_text(cells[1]) else ""
        if re.search(r"[^\W\d]{2}", name) and not _is_alike(name.encode(), WIND_SPEED):
            return True
    return False


def _names(head: bytes, width: int, has_its_commas: bool) -> list[str]:
    """A log begins with the time and the wind speed. Other names are known by what is left."""
    names = [TIME, WIND_SPEED]
    place = len(",".join(names)) + 1
    while len(names) < width:
        cell = re.split(rb"[,\r\n]", head[place:], maxsplit=1)[0]
        ends = (b"\n", b"\r\n") if len(names) == width - 1 else (b",",)
        is_whole = has_its_commas and head[place + len(cell) :].startswith(ends)
        for quantity in UNITS:
            written = cell if is_whole else head[place : place + len(quantity)]
            if quantity not in names and _is_alike(written, quantity):
                names.append(quantity)
                place += len(quantity) + 1
                break
        else:
            if not is_whole or head[place - 1 : place] != b",":
                break
            name = cell.decode(errors="replace")
            names.append(name if _is_text(name) and name not in names else "")
            place += len(cell) + 1
    return names + [""] * (width - len(names))


def _is_alike(written: bytes, name: str) -> bool:
    if name == WIND_GUST and not _is_alike(written[len("wind_") :], "gust"):
        return False  # Most of so short a name is what it shares with others, such as wind_lull.
    same = sum(a == b for a, b in zip(written, name.encode(), strict=False))
    return len(written) == len(name) and same >= _ALIKE * len(name)


def _is_text(cell: str) -> bool:
    return cell.isprintable() and "\ufffd" not in cell
