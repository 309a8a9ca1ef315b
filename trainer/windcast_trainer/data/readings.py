"""One file's rows as readings: stamps as they are written, and values in canonical units."""

import re
from dataclasses import dataclass

import numpy as np

from windcast.channels import WIND_SPEED
from windcast.common.times import DAY_SECONDS
from windcast.errors import DataError
from windcast_trainer.data.cells import dates, vocabulary
from windcast_trainer.data.cells.kinds import Kind, distinct, plain
from windcast_trainer.data.cells.meanings import known_unit, meaning_of, words_of
from windcast_trainer.data.columns.candidates import Choice
from windcast_trainer.data.columns.choice import choose_columns
from windcast_trainer.data.columns.values import read_values
from windcast_trainer.data.containers.step_logs import StepLog
from windcast_trainer.data.containers.unpack import InputFile
from windcast_trainer.data.findings import FileFindings, NoWindDataError, counted, listed, quoted
from windcast_trainer.data.formats import EarlierZone
from windcast_trainer.data.options import ReadOptions
from windcast_trainer.data.sample_rows import pick_sample
from windcast_trainer.data.table.layout import Layout
from windcast_trainer.data.table.long import widen
from windcast_trainer.data.table.packed import unpack_cells
from windcast_trainer.data.table.read import Cells, Table, changed_header
from windcast_trainer.data.time.columns import find_time_columns
from windcast_trainer.data.time.stamps import WrittenStamps, read_stamps
from windcast_trainer.data.time.zones import earlier_zone, stated_zone

SHEET = "sheet"
_MAX_LABEL_COLUMNS = 6


@dataclass(frozen=True)
class Readings:
    findings: FileFindings
    lines: np.ndarray
    """[rows]: each row's line number in the file."""
    written: WrittenStamps
    values: dict[str, np.ndarray]
    """By channel, [rows] in its canonical unit. NaN is missing."""
    labels: dict[str, tuple[list[str], np.ndarray]]
    """Columns that may tell one turbine's rows from another's: their values, and each row's."""
    zone: str | None
    stamp: str | None
    date_order: str | None
    """These three as the file or its format states them."""
    earlier_zone: EarlierZone | None
    sheet: str | None
    is_log: bool
    """Whether it is a daemon's step log."""


def read_file(input_file: InputFile, options: ReadOptions) -> Readings:
    if input_file.log and not input_file.log.sound:
        raise NoWindDataError(f"{input_file.name} has no sound row; name the other logs")
    table = unpack_cells(Table(input_file, options.station))
    roles = find_time_columns(table, options)
    times = list(roles.values())
    table = widen(table, times, options)
    layout = table.layout
    chosen = choose_columns(table, options, set(times))
    measured = [c for one in chosen.values() for c in (one.column, one.northward) if c is not None]
    filters = {
        table.require(name, options.flag("where", name, value)): value
        for name, value in options.where.items()
        if name != SHEET or input_file.sheet is None
    }
    labels = _label_columns(layout, {*times, *measured, *filters})
    evidence = [column for one in chosen.values() for column in one.evidence]
    cells = table.load([*times, *measured, *evidence, *filters, *labels])
    if input_file.log:
        _report_damage(input_file.log, table.findings)
    written = read_stamps(table, cells, roles, options)
    undated = np.array([not re.search(r"[1-9]", text) for text in written.dates], bool)
    stamped = np.isfinite(written.seconds) & ~undated[written.date_of_row]
    _check_stamps(table, cells, stamped, times, options)
    _check_one_header(table, cells.keep(~stamped), chosen[WIND_SPEED])
    table.findings.drop("no readable time", cells.lines[~stamped])
    wanted = stamped & _matching(table, cells, filters, stamped)
    if not wanted.all():
        cells, written = cells.keep(wanted), written.keep(wanted)
    values = read_values(table, cells, chosen, options, _usual_step(written))
    if input_file.log:  # The daemon writes every channel in its canonical unit.
        table.findings.doubts.clear()
    table.findings.sample = pick_sample(table, cells, [*times, *measured], values)
    table.findings.time = listed(map(table.label, times)) or "the row's number"
    found = {layout.names[c] or str(c + 1): distinct(cells.columns[c]) for c in labels}
    found = {name: column for name, column in found.items() if len(column[0]) > 1}
    header = " ".join(f"{layout.names[column]} {layout.below[column]}" for column in times)
    return Readings(
        findings=table.findings,
        lines=cells.lines,
        written=written,
        values=values,
        labels=found,
        zone=stated_zone(layout, times),
        stamp=_stated_stamp(layout, header),
        date_order=layout.format.date_order or _stated_order(header),
        earlier_zone=earlier_zone(layout),
        sheet=input_file.sheet,
        is_log=input_file.log is not None,
    )


def names_a_place(name: str) -> bool:
    """Whether a column is named like one that says which turbine or station a row is from."""
    words = set(words_of(name))
    rest = words - vocabulary.IDENTITY - {"id", "name", "no", "nr", "number", "code", "wind"}
    return bool(words & vocabulary.IDENTITY) and not rest


def _usual_step(written: WrittenStamps) -> float:
    """Seconds between rows, from their times of day alone: the dates are not yet understood."""
    gaps = np.abs(np.diff(written.seconds[:10_000]))
    return float(np.median(gaps[gaps > 0])) if gaps.any() else DAY_SECONDS


def _report_damage(log: StepLog, findings: FileFindings) -> None:
    findings.rows += len(log.damaged)
    findings.drop("damaged", log.damaged)
    if not log.has_sound_header:
        lost = log.names.count("")
        findings.warnings.append(
            f"the header is damaged, and is taken as {','.join(filter(None, log.names))}"
            + f"; left out: {counted(lost, 'column')} whose name is lost" * bool(lost)
        )


def _label_columns(layout: Layout, taken: set[int]) -> list[int]:
    def may_label(column: int) -> bool:
        words = set(words_of(layout.names[column]))
        is_named = words & {"id", "name", "unit", "height", "level", "latitude", "longitude"}
        return bool(is_named) or layout.kind(column) is Kind.WORD

    free = [column for column in range(len(layout.names)) if column not in taken]
    places = [column for column in free if names_a_place(layout.names[column])]
    others = [column for column in free if column not in places and may_label(column)]
    return (places + others)[:_MAX_LABEL_COLUMNS]


def _matching(
    table: Table, cells: Cells, filters: dict[int, str], stamped: np.ndarray
) -> np.ndarray:
    matching = np.ones(len(cells.lines), bool)
    for column, value in filters.items():
        texts, rows = distinct(cells.columns[column])
        matching &= np.array([plain(text) == plain(value) for text in texts])[rows]
        if not matching.any():
            known = listed(quoted(texts[index].strip()) for index in np.unique(rows[stamped]))
            raise NoWindDataError(
                f"{table.name} has no row where {table.label(column)} is {value!r}; "
                f"give --where one of {known}"
            )
    table.findings.drop("left out by --where", cells.lines[stamped & ~matching])
    return matching


def _check_stamps(
    table: Table, cells: Cells, stamped: np.ndarray, times: list[int], options: ReadOptions
) -> None:
    if not len(stamped):
        raise NoWindDataError(f"{table.name} has a header but no rows; export it again")
    if 2 * stamped.sum() < len(stamped):
        row = int(np.argmin(stamped))
        text = " ".join(cells.columns[column][row].as_py() for column in times)
        raise DataError(
            f"{table.name}, line {cells.lines[row]}: {quoted(text)} is not a date and time, nor "
            "are most others; give their spelling with --date-format, such as '%d/%m/%Y %H:%M', "
            f"or another column with {options.flag('column', 'time', 'NAME')}"
        )


def _check_one_header(table: Table, unstamped: Cells, speed: Choice) -> None:
    """Files joined end to end repeat their header. If it changes, so may the meaning."""
    name = table.layout.names[speed.column]
    for row, line in enumerate(unstamped.lines[:1000]):
        texts = {column: cells[row].as_py().strip() for column, cells in unstamped.columns.items()}
        text = texts[speed.column]
        if plain(text) == plain(name):
            continue
        unit = known_unit(WIND_SPEED, text)
        is_header = plain(name) in map(plain, texts.values()) or (not unit and meaning_of(text))
        if (name and is_header) or unit not in (None, speed.meaning.unit or "m/s"):
            raise changed_header(table.name, line)


def _stated_stamp(layout: Layout, header: str) -> str | None:
    above = plain("\n".join(" ".join(row) for row in layout.above))
    said = re.search(r"stamps? .{0,30}\b(beginning|start|end) of", above)
    words = {said[1]} if said else set(words_of(header))
    if words & {"start", "starting", "begin", "beginning", "beginn", "from", "von", "debut"}:
        return "start"
    return "end" if words & {"end", "ending", "ende"} else layout.format.stamp


def _stated_order(header: str) -> str | None:
    spelled = re.search(r"\b(dd|mm|yy+)[-/. ](dd|mm)[-/. ](dd|yy+)\b", plain(header))
    return dates.order_in(spelled[0]) if spelled else None
