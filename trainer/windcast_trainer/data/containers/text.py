"""Text files as rows of cells, whatever their encoding, line ends and separator."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import IO

from windcast.common.quantities import format_size
from windcast.errors import DataError
from windcast_trainer.data import limits
from windcast_trainer.data.cells.kinds import Row, has_figures, looks_like_data
from windcast_trainer.data.findings import NoWindDataError

SPACES = "spaces"
# In order of preference: a file with semicolons may have commas too, but as decimal marks.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": SPACES}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Digits are the same in every code page, and only a column's name can tell them apart.
_CODE_PAGES = {
    "cp1250": "prędkość|větru",
    "cp1251": "ветр|скорость",
    "cp1254": "hız|yönü",
    "gb18030": "风速",
    "cp932": "風速",
    "cp949": "풍속",
    "mac_roman": r"°[cf]\b|\(°\)",
    "cp850": r"°[cf]\b|\(°\)",
}
_PADDING = ",;\t\n"
_QUOTED_LINE = re.compile(r'"((?:[^"]|"")*+)"[,;\t]*\n?')
_KEPT_TOGETHER = re.compile(r" (?=[(\[])|(?<=:\d\d) (?=(?:[ap]|[AaPp]\.?[Mm]\.?)(?: |$))")
_SNIFFED_BYTES = 200_000
_SNIFFED_LINES = 60


class SpacedCells(list[str]):
    """The cells of a line where spaces separate them, which a header is matched to by place."""

    def __init__(self, cells: list[str], line: str) -> None:
        super().__init__(cells)
        self.line = line.expandtabs()

    def spans(self) -> list[tuple[int, int]]:
        spans, end = [], 0
        for cell in self:
            start = self.line.find("".join(cell.split()[:1]), end)
            end = start + len(cell)
            spans.append((start, end))
        return spans


def open_text(name: str, stream: IO[bytes]) -> tuple[str, Iterator[Row]]:
    start = stream.read(_SNIFFED_BYTES)
    stream.seek(0)
    encoding = _encoding(start)
    _check_text(name, start.decode(encoding, "replace"))
    lines = _lines(name, io.TextIOWrapper(stream, encoding, errors="replace"))
    separator, rows = split_lines(name, lines)
    return f"{encoding.removesuffix('-sig')}, {separator}", rows


def split_lines(name: str, lines: Iterator[str]) -> tuple[str, Iterator[Row]]:
    """The separator's name, and the rows."""
    head = list(itertools.islice(lines, limits.HEAD_ROWS))
    if _is_one_column(head):
        head, lines = list(map(_unquoted, head)), map(_unquoted, lines)
    separator = _separator(head)
    rows = _rows(name, itertools.chain(head, lines), separator)
    if separator == " ":
        first = itertools.islice(rows, len(head))
        placed = [(n, SpacedCells(cells, "".join(head[n - 1 : n]))) for n, cells in first]
        rows = itertools.chain(placed, rows)
    return _SEPARATORS[separator], rows


def too_large(name: str) -> DataError:
    return DataError(
        f"{name} is larger than the limit of {format_size(limits.MAX_FILE_BYTES)} unpacked; "
        "split it, or export fewer columns"
    )


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[:400:2].count(0), start[1:400:2].count(0)
    if abs(even - odd) > len(start[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    as_utf8 = start.decode("utf-8", "replace")
    strays = as_utf8.count("\ufffd")
    if 2 * strays <= len(as_utf8) - len(as_utf8.encode("ascii", "ignore")):
        return "utf-8"
    for encoding, words in _CODE_PAGES.items():
        if re.search(words, start.decode(encoding, "replace"), re.IGNORECASE):
            return encoding
    return "cp1252"


def _check_text(name: str, start: str) -> None:
    start = start.strip()[:4000]
    if not start:
        raise NoWindDataError(f"{name} is empty; export or download it again")
    if len(re.findall("[\x00-\x08\x0e-\x19]", start)) > len(start) / 20 and not any(
        looks_like_data(re.split("[,;\t]", line)) for line in start.splitlines()[:5]
    ):
        raise NoWindDataError(f"{name} is not text, a workbook or Parquet; export it as CSV")
    if re.match(r'\{\s*"|\[\s*[{\[]|<[!?a-zA-Z][^\n]*>\s*<', start):
        raise NoWindDataError(f"{name} is JSON, XML or a web page, not a table; export it as CSV")


def _lines(name: str, file: IO[str]) -> Iterator[str]:
    size = 0
    with file:
        while line := file.readline(limits.MAX_LINE_CHARACTERS):
            size += len(line)
            if size > limits.MAX_FILE_BYTES:
                raise too_large(name)
            if len(line) == limits.MAX_LINE_CHARACTERS:
                raise NoWindDataError(
                    f"{name} has a line longer than the limit of {limits.MAX_LINE_CHARACTERS:,} "
                    "characters; export a table with one row to a line and fewer columns"
                )
            # A power cut leaves runs of NUL in a log; joined files keep their byte-order marks.
            yield line.lstrip("\0\ufeff")


def _is_one_column(head: list[str]) -> bool:
    """A spreadsheet that missed the separator saves each line as one cell, quoted or padded."""
    lines = [line for line in head if line.strip(_PADDING)][-_SNIFFED_LINES:]
    lines = lines[len(lines) // 2 :]
    cells = [re.split("[,;\t]", line.rstrip(_PADDING)) for line in lines]
    padded = (len(row) == 1 and len(row[0].split()) > 2 for row in cells)
    return all(map(_QUOTED_LINE.fullmatch, lines)) or all(padded)


def _unquoted(line: str) -> str:
    match = _QUOTED_LINE.fullmatch(line)
    return (match[1].replace('""', '"') if match else line.rstrip(_PADDING)) + "\n"


def _separator(head: list[str]) -> str:
    lines = [line[:2000] for line in head if re.search(r"\d", line)][-_SNIFFED_LINES:]
    for test in (looks_like_data, has_figures):
        scores = {mark: sum(test(_split(line, mark)) for line in lines) for mark in _SEPARATORS}
        # Spaces also split a date from its time, so a later separator must do much better to win.
        for separator, score in scores.items():
            if score > max(scores.values()) / 2:
                return _in_every_line(head) if separator == " " else separator
    return ","


def _in_every_line(head: list[str]) -> str:
    """A separator that is in the header and all rows: then the spaces are a stamp's."""
    lines = [line for line in head if line.strip()]
    return next((mark for mark in ";,\t" if all(mark in line for line in lines)), " ")


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.strip().replace("\t", " ")
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _rows(name: str, lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        lines = _spaced(lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    swallowed_row = re.compile(rf"\n.*\d{re.escape(separator)}\s*-?\d")
    line = 0
    try:
        for cells in reader:
            if reader.line_num > line + 1 and any(map(swallowed_row.search, cells)):
                raise csv.Error
            yield line + 1, cells
            line = reader.line_num
    except csv.Error:
        raise DataError(
            f"{name}, line {line + 1}: a quotation mark is never closed, or a cell is endless; "
            "correct that line"
        ) from None


def _spaced(lines: Iterable[str]) -> Iterator[str]:
    """Single spaces between cells. A unit stays with its name, and pm with its time."""
    for line in lines:
        yield _KEPT_TOGETHER.sub("\xa0", " ".join(line.split()).removeprefix("# ")) + "\n"
