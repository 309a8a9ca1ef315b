"""From stamps as the files write them to Unix seconds, saying how each doubt was settled."""

import datetime
import time
from collections.abc import Sequence

import numpy as np

from windcast.common.times import DAY_SECONDS, parse_time
from windcast.errors import DataError
from windcast_trainer.data import limits
from windcast_trainer.data.cells import dates
from windcast_trainer.data.findings import listed, quoted
from windcast_trainer.data.merge import clock_errors, date_order
from windcast_trainer.data.options import ReadOptions
from windcast_trainer.data.readings import Readings
from windcast_trainer.data.time import zones

_YEAR = 365.25 * DAY_SECONDS  # With the mean year, a full century would be past the limit.
_BY_THE_FORMAT = "by the format"
_REMEDY = "--timezone, such as Europe/Paris or UTC-5"


def find_times(files: Sequence[Readings], options: ReadOptions) -> list[np.ndarray]:
    """For each file, each row's time; NaN for rows that are dropped."""
    local = []
    for file, order in zip(files, _orders(files, options), strict=True):
        seconds = date_order.local_seconds(file.written, order, file.findings)
        if 2 * np.isnan(seconds).sum() > len(seconds) and not file.is_log:
            example = file.written.dates[file.written.date_of_row[np.isnan(seconds).argmax()]]
            raise DataError(
                f"{file.findings.name}: {quoted(example)} is no date with the "
                f"{dates.ORDERS[order]}, nor are most others; give --date-format dmy, mdy or ymd"
            )
        file.findings.drop("no such date", file.lines[np.isnan(seconds)])
        local.append(seconds)
    _drop_impossible(files, local)
    _check_span(files, local)
    return [_to_utc(file, seconds, options) for file, seconds in zip(files, local, strict=True)]


def _orders(files: Sequence[Readings], options: ReadOptions) -> list[str]:
    given = dates.order_in(options.date_format) if options.date_format else None
    if options.date_format and not given and "%" not in options.date_format:
        raise DataError(
            f"--date-format {options.date_format}: give dmy, mdy, ymd or a format such as %d/%m/%Y"
        )
    orders = []
    together = None
    for file in files:
        name, texts = file.findings.name, file.written.dates
        several = len(file.lines) > 2 * len(texts)
        if given:
            possible = {given: "--date-format"}
        elif file.is_log:
            possible = {"ymd": "as the file states"}
        elif file.date_order:
            possible = date_order.stated_order(file.date_order, texts, several, file.findings)
        else:
            possible = date_order.possible_orders(name, texts, several)
        if len(possible) > 1:
            # A day's file cannot tell by itself, but its fellows can.
            every = sorted({text for other in files for text in other.written.dates})
            within_days = sum(len(other.lines) for other in files) > 2 * len(every)
            together = together or date_order.possible_orders(name, every, within_days)
            if len(together) > 1 or not set(together) <= set(possible):
                raise date_order.ambiguous(name, texts, list(possible))
            possible = dict.fromkeys(together, "as the other files show")
        [(order, reason)] = possible.items()
        if reason and not texts[0][:4].isdecimal():
            file.findings.time += f", {dates.ORDERS[order]} ({reason})"
        orders.append(order)
    return orders


def _drop_impossible(files: Sequence[Readings], local: list[np.ndarray]) -> None:
    """Blank such times in place, before they make years of empty steps."""
    counts = [len(seconds) for seconds in local]
    logged = np.repeat([file.is_log for file in files], counts)
    wrong = clock_errors.impossible_times(np.concatenate(local), logged, time.time())
    if wrong.any() and not np.isfinite(np.concatenate(local)[~wrong]).any():
        raise DataError(
            f"{files[0].findings.name}, line {files[0].lines[0]}: the date "
            f"{_date(files[0], 0)} is out of range, as are all others; correct the years"
        )
    for file, seconds, own in zip(files, local, np.split(wrong, np.cumsum(counts)), strict=False):
        rows = np.flatnonzero(own)
        if len(rows):
            seconds[rows] = np.nan
            file.findings.drop(
                f"an impossible time, such as {_date(file, rows[0])}", file.lines[rows]
            )
        if file.is_log and clock_errors.has_unset_clock(np.nanmin(seconds, initial=np.inf)):
            file.findings.warnings.append(
                "the device's clock was never set, so the hour and the season are unknown"
            )


def _check_span(files: Sequence[Readings], local: list[np.ndarray]) -> None:
    every = np.concatenate(local)
    first, last = np.nanmin(every, initial=np.inf), np.nanmax(every, initial=-np.inf)
    if last - first <= limits.MAX_YEARS * _YEAR:
        return
    file, seconds = next(pair for pair in zip(files, local, strict=True) if first in pair[1])
    row = int(np.argmax(seconds == first))
    raise DataError(
        f"{file.findings.name}, line {file.lines[row]}: the date {_date(file, row)} lies "
        f"{(last - first) / _YEAR:,.1f} years before the last, and the limit is "
        f"{limits.MAX_YEARS}; correct the years, or give a shorter period"
    )


def _date(file: Readings, row: int) -> str:
    return quoted(file.written.dates[file.written.date_of_row[row]])


def _to_utc(file: Readings, local: np.ndarray, options: ReadOptions) -> np.ndarray:
    written, findings = file.written, file.findings
    zone_of_row = np.zeros(len(local), int) if written.zone_of_row is None else written.zone_of_row
    times = np.full(len(local), np.nan)
    own = {text: zones.parse_zone(text) for text in written.zones}
    known = np.array([own[text] is not None for text in written.zones])[zone_of_row]
    dated = np.isfinite(local)
    used = [written.zones[index] for index in np.unique(zone_of_row[dated])]
    for index, text in enumerate(written.zones):
        if (zone := own[text]) and (rows := dated & (zone_of_row == index)).any():
            times[rows] = zones.to_utc(local[rows], zone)
    offsets = listed(dict.fromkeys(str(own[text]) for text in used if own[text]))
    findings.zone = f"in the stamps ({offsets})"
    if (rows := dated & ~known).any():
        unknown = [text for text in used if text and not own[text]]
        zone, basis = _default_zone(file, options, unknown)
        times[rows] = zones.to_utc(local[rows], zone)
        findings.zone = f"{findings.zone}, else " * bool(offsets) + f"{zone} ({basis})"
        if file.earlier_zone and basis == _BY_THE_FORMAT:
            until, name = file.earlier_zone.until, file.earlier_zone.zone
            if (early := rows & (local < parse_time(until))).any():
                times[early] = zones.to_utc(local[early], check_zone(name))
                findings.zone = f"{name} before {until}, and then {findings.zone}"
    elif options.timezone and not options.station:
        findings.notes.append("--timezone is not used: the stamps carry their own zone")
    reason = "a time that the clock skipped, or passed twice with only one pass in the file"
    findings.drop(reason, file.lines[dated & np.isnan(times)])
    return times


def _default_zone(
    file: Readings, options: ReadOptions, unknown: list[str]
) -> tuple[datetime.tzinfo, str]:
    """The zone of stamps that carry none. --timezone overrules the site's files only."""
    stated = zones.parse_zone(file.zone) if file.zone else None
    if options.timezone and not (stated and options.station):
        return check_zone(options.timezone), "--timezone"
    if unknown:
        raise DataError(
            f"{file.findings.name}: the stamps end in {quoted(unknown[0].upper())}, which is not "
            f"the name of one time zone; give {_REMEDY}"
        )
    if stated:
        return stated, _BY_THE_FORMAT if file.zone == "UTC" else "from the header"
    file.findings.warnings.append(
        f"no time zone is given: UTC is assumed; for local time give {_REMEDY}"
    )
    return datetime.UTC, "assumed"


def check_zone(text: str) -> datetime.tzinfo:
    zone = zones.parse_zone(text)
    if zone is None:
        raise DataError(f"{text!r} is not a time zone; give {_REMEDY}")
    return zone
