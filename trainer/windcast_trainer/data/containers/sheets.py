"""Workbooks and Parquet as rows of text, so that one table reader serves every kind of file."""

import datetime
import functools
import re
import zipfile
from collections.abc import Callable, Iterator
from typing import IO

import pyarrow as pa
import pyarrow.parquet as pq
from python_calamine import CalamineError, CalamineWorkbook

from windcast.errors import DataError
from windcast_trainer.data import limits
from windcast_trainer.data.cells.kinds import Row
from windcast_trainer.data.containers.text import split_lines
from windcast_trainer.data.findings import NoWindDataError

_EXTENT = re.compile(rb'<(?:\w+:)?dimension ref="\w+:([A-Z]+)(\d+)"')


def check_extent(name: str, workbook: zipfile.ZipFile) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away could fill the memory."""
    for member in workbook.namelist():
        if member.startswith("xl/worksheets/") and member.endswith(".xml"):
            with workbook.open(member) as sheet:
                extent = _EXTENT.search(sheet.read(4096))
            if not extent:
                continue
            columns = functools.reduce(lambda total, letter: total * 26 + letter - 64, extent[1], 0)
            if columns * int(extent[2]) > limits.MAX_SHEET_CELLS:
                raise DataError(
                    f"{name} has a sheet that reaches to cell {(extent[1] + extent[2]).decode()}, "
                    f"past the limit of {limits.MAX_SHEET_CELLS:,} cells; save the table as CSV"
                )


def workbook_sheets(
    name: str, stream: IO[bytes]
) -> dict[str, Callable[[], tuple[str, Iterator[Row]]]]:
    def refusal(error: CalamineError) -> str:
        return f"{name} cannot be opened as a workbook ({error}); save it again as xlsx or CSV"

    def open_sheet(sheet: str) -> tuple[str, Iterator[Row]]:
        try:
            cells = workbook.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        except CalamineError as error:
            raise DataError(refusal(error)) from error
        if cells and len(cells[0]) == 1:  # Text that was pasted in, and never split into cells.
            separator, rows = split_lines(name, (f"{cell_text(row[0])}\n" for row in cells))
            return f"workbook, {separator}", rows
        return "workbook", ((line, [*map(cell_text, row)]) for line, row in enumerate(cells, 1))

    try:
        workbook = CalamineWorkbook.from_filelike(stream)
    except CalamineError as error:
        raise NoWindDataError(refusal(error)) from error
    return {sheet: functools.partial(open_sheet, sheet) for sheet in workbook.sheet_names}


def parquet_rows(name: str, stream: IO[bytes]) -> Iterator[Row]:
    try:
        file = pq.ParquetFile(stream)
        if file.metadata.num_rows > limits.MAX_ROWS:
            raise DataError(
                f"{name} has more than the limit of {limits.MAX_ROWS:,} rows; split it or thin it"
            )
        names = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        yield 1, names
        line = 2
        for batch in file.iter_batches(batch_size=10_000, columns=names):
            columns = [column.cast(pa.string()).fill_null("").to_pylist() for column in batch]
            yield from enumerate(map(list, zip(*columns, strict=True)), line)
            line += len(batch)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise DataError(f"{name} is damaged ({error}); copy or export it again") from error


def cell_text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # A fourth decimal shows that this point does not mark thousands.
        return text + "0" if text[-4:-3] == "." else text
    if isinstance(cell, datetime.timedelta):  # How 24:00 is stored.
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell)
