"""One table of a file: its layout, and the cells of the columns that are wanted."""

import itertools
import operator
from array import array
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from windcast.channels import WIND_SPEED
from windcast.errors import DataError
from windcast_trainer.data import limits
from windcast_trainer.data.cells.kinds import looks_like_data, plain
from windcast_trainer.data.cells.meanings import meaning_of, without_asides
from windcast_trainer.data.containers.text import SPACES
from windcast_trainer.data.containers.unpack import InputFile, naming_damage
from windcast_trainer.data.findings import FileFindings, listed, quoted
from windcast_trainer.data.table.layout import find_layout

_CHUNK_ROWS = 5_000


@dataclass(frozen=True)
class Cells:
    lines: np.ndarray
    """[rows]: each row's line number in the file."""
    columns: dict[int, pa.Array]

    def keep(self, wanted: np.ndarray) -> "Cells":
        if wanted.all():
            return self
        mask = pa.array(wanted)
        return Cells(self.lines[wanted], {i: c.filter(mask) for i, c in self.columns.items()})


class Table:
    def __init__(self, input_file: InputFile, station: str = "") -> None:
        self.name = input_file.name
        with naming_damage(self.name):
            saved_as, rows = input_file.open()
            head = list(itertools.islice(rows, limits.HEAD_ROWS))
        self._spaced = saved_as.endswith(SPACES)
        self.layout = find_layout(self.name, head, self._spaced)
        self.findings = FileFindings(self.name, station, self.layout.format.name, saved_as)
        self.findings.notes += input_file.remarks.notes
        self.findings.warnings += input_file.remarks.warnings
        head = [row for row in head if row[0] >= self.layout.first_line]
        self._rows = itertools.chain(head, rows)
        # Some programs leave off a row's empty cells. Elsewhere a short row has lost a cell.
        short = [cells for _, cells in head if len(cells) < len(self.layout.names)]
        self._pads = not self._spaced and sum(map(looks_like_data, short)) > max(2, len(head) / 10)

    def label(self, column: int) -> str:
        name = self.layout.names[column]
        return quoted(name) if name else f"column {column + 1}"

    def labels(self, columns: Collection[int] | None = None) -> str:
        every = [index for index in range(len(self.layout.names)) if self.layout.cells(index)]
        return listed(map(self.label, every if columns is None else columns))

    def find(self, name: str) -> int | None:
        """The column with this name, or with this number from 1."""
        names = self.layout.names
        for spellings in (names, [plain(other) for other in names]):
            for wanted in (name, plain(name)):
                if spellings.count(wanted) == 1:
                    return spellings.index(wanted)
        if name.isdecimal() and 1 <= int(name) <= len(names):
            return int(name) - 1
        bare = [without_asides(plain(other)) for other in names]
        for spellings in (bare, [plain(other) for other in self.layout.written]):
            if spellings.count(plain(name)) == 1:
                return spellings.index(plain(name))
        return None

    def require(self, name: str, flag: str) -> int:
        column = self.find(name)
        if column is None:
            raise DataError(
                f"{self.name} has no single column {name!r} for {flag}; give a column's number, "
                f"or one of {self.labels()}"
            )
        return column

    def has_speed(self, apart_from: Collection[int] = ()) -> bool:
        """Whether the format or a column's name already shows where the wind speed is."""
        layout = self.layout
        meanings = (
            meaning_of(name, layout.below[column])
            for column, name in enumerate(layout.names)
            if column not in apart_from
        )
        return bool(layout.format.columns) or any(m and m.quantity == WIND_SPEED for m in meanings)

    def load(self, wanted: Collection[int]) -> Cells:
        """Read the rest of the file. Only the wanted columns are ever held."""
        columns = sorted(set(wanted))
        pick = operator.itemgetter(*columns, columns[0])  # Two items always give a tuple.
        width = len(self.layout.names)
        lines, misfits = array("q"), array("q")
        chunks: list[list[pa.Array]] = [[] for _ in columns]
        with naming_damage(self.name):
            while rows := list(itertools.islice(self._rows, _CHUNK_ROWS)):
                picked = []
                for line, cells in rows:
                    if not "".join(cells[:1]).strip() and not "".join(cells).strip():
                        continue
                    if len(cells) == width or self._fit(cells, width):
                        lines.append(line)
                        picked.append(pick(cells))
                    else:
                        self._check_header(line, cells)
                        misfits.append(line)
                for chunk, column in zip(chunks, zip(*picked, strict=True), strict=False):
                    chunk.append(pa.array(column, pa.large_string()))
                check_rows(self.name, len(lines) + len(misfits))
        if len(misfits) > len(lines):
            raise DataError(
                f"{self.name}: most rows, from line {misfits[0]}, do not have the {width} cells of "
                "the header; if numbers have decimal commas, export with semicolons between cells"
            )
        self.findings.rows = len(lines) + len(misfits)
        self.findings.drop(f"not the {width} cells of the header", misfits)
        empty = pa.array([], pa.large_string())
        joined = {index: pa.concat_arrays([empty, *chunks.pop(0)]) for index in columns}
        return Cells(np.array(lines), joined)

    def _fit(self, cells: list[str], width: int) -> bool:
        if len(cells) > width:
            return not "".join(cells[width:]).strip()
        # What lies beyond a column with no name is a note beside the table.
        if self._pads or not (self._spaced or self.layout.names[len(cells)]):
            cells.extend([""] * (width - len(cells)))
        return len(cells) == width

    def _check_header(self, line: int, cells: list[str]) -> None:
        names = {plain(name) for name in self.layout.names if name}
        found = set(map(plain, filter(None, cells)))
        if len(names & found) > 1 and found != names:
            raise changed_header(self.name, line)


class DerivedTable(Table):
    """A table with columns that are made from another's. Its kind says how to `load` them."""

    def __init__(
        self, table: Table, used: Collection[int], added: list[tuple[str, str, list[str]]]
    ) -> None:
        """`used` columns keep their place, empty. Each of `added` is a name, unit and sample."""
        self.name, self.findings, layout = table.name, table.findings, table.layout

        def without_used(row: list[str]) -> list[str]:
            return ["" if column in used else cell for column, cell in enumerate(row)]

        self.layout = replace(
            layout,
            names=without_used(layout.names) + [name for name, _, _ in added],
            below=without_used(layout.below) + [unit for _, unit, _ in added],
            sample=[
                without_used(row) + ["".join(cells[index : index + 1]) for _, _, cells in added]
                for index, row in enumerate(layout.sample)
            ],
        )


def changed_header(name: str, line: int) -> DataError:
    return DataError(
        f"{name}, line {line}: a second header gives other columns or units than the first; "
        "split the file there, and name both parts"
    )


def check_rows(name: str, count: int) -> None:
    if count > limits.MAX_ROWS:
        raise DataError(
            f"{name} brings the data past the limit of {limits.MAX_ROWS:,} rows; "
            "use a shorter period, or export means over a longer step"
        )
