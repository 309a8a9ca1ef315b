"""From stamps as the files write them to Unix seconds, saying how each doubt was settled."""

import datetime
from collections.abc import Sequence

import numpy as np

from windcast.errors import DataError
from windcast_trainer.data import calendar, dates, limits, zones
from windcast_trainer.data.account import listed, quoted
from windcast_trainer.data.options import ReadOptions
from windcast_trainer.data.readings import Readings

_YEAR = 365.25 * dates.DAY
_REMEDY = "--timezone, such as Europe/Paris or UTC-5"


def find_times(files: Sequence[Readings], options: ReadOptions) -> list[np.ndarray]:
    """For each file, each row's time; NaN for rows that are dropped."""
    local = []
    for file, order in zip(files, _orders(files, options), strict=True):
        seconds = calendar.local_seconds(file.written, order, file.account)
        if 2 * np.isnan(seconds).sum() > len(seconds):
            example = file.written.dates[file.written.date_of_row[np.isnan(seconds).argmax()]]
            raise DataError(
                f"{file.account.name}: {quoted(example)} is no date with the "
                f"{dates.ORDERS[order]}, nor are most others; give --date-format dmy, mdy or ymd"
            )
        file.account.drop("no such date", file.lines[np.isnan(seconds)])
        local.append(seconds)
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
        name, texts = file.account.name, file.written.dates
        if given:
            possible = {given: "--date-format"}
        elif file.date_order:
            possible = {file.date_order: "as the file states"}
        else:
            possible = calendar.possible_orders(name, texts, len(file.lines) > 2 * len(texts))
        if len(possible) > 1:
            # A day's file cannot tell by itself, but its fellows can.
            every = sorted({text for other in files for text in other.written.dates})
            within_days = sum(len(other.lines) for other in files) > 2 * len(every)
            together = together or calendar.possible_orders(name, every, within_days)
            if len(together) > 1 or not set(together) <= set(possible):
                raise calendar.ambiguous(name, texts, list(possible))
            possible = dict.fromkeys(together, "as the other files show")
        [(order, reason)] = possible.items()
        if reason and not texts[0][:4].isdecimal():
            file.account.time += f", {dates.ORDERS[order]} ({reason})"
        orders.append(order)
    return orders


def _check_span(files: Sequence[Readings], local: list[np.ndarray]) -> None:
    """Refuse a mistyped year, before it makes years of empty steps."""
    every = np.concatenate(local)
    times = np.sort(every[np.isfinite(every)])
    gaps = np.diff(times, append=times[-1])
    widest = int(gaps.argmax())
    early, late = widest + 1, len(times) - widest - 1
    gap, rest = gaps[widest], times[-1] - times[0] - gaps[widest]
    is_stray = gap > 5 * max(_YEAR, rest)
    if min(early, late) <= max(1, len(times) / 1000):
        is_stray = gap > min(0.9 * _YEAR, max(_YEAR / 5, rest))
    too_long = times[-1] - times[0] > limits.MAX_YEARS * _YEAR
    # No logger wrote before 1800; and Python's calendar ends soon after 9000.
    if not (is_stray or too_long or times[0] < -170 * _YEAR or times[-1] > 7000 * _YEAR):
        return
    stray = times[widest] if early <= late or not late else times[widest + 1]
    file, seconds = next(pair for pair in zip(files, local, strict=True) if stray in pair[1])
    row = int(np.argmax(seconds == stray))
    text = file.written.dates[file.written.date_of_row[row]]
    apart = f"lies {gap / _YEAR:,.1f} years from the rest of the data"
    limit = f" (the limit on the whole span is {limits.MAX_YEARS} years)" if too_long else ""
    raise DataError(
        f"{file.account.name}, line {file.lines[row]}: the date {quoted(text)} "
        f"{apart if gap > _YEAR / 5 else 'is out of range'}{limit}; "
        "correct the year or remove the line"
    )


def _to_utc(file: Readings, local: np.ndarray, options: ReadOptions) -> np.ndarray:
    written, account = file.written, file.account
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
    account.zone = f"in the stamps ({offsets})"
    if (rows := dated & ~known).any():
        unknown = [text for text in used if text and not own[text]]
        zone, basis = _default_zone(file, options, unknown)
        times[rows] = zones.to_utc(local[rows], zone)
        account.zone = f"{account.zone}, else " * bool(offsets) + f"{zone} ({basis})"
    elif options.timezone and not options.station:
        account.notes.append("--timezone is not used: the stamps carry their own zone")
    reason = "a time that the clock skipped, or passed twice with only one pass in the file"
    account.drop(reason, file.lines[dated & np.isnan(times)])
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
            f"{file.account.name}: the stamps end in {quoted(unknown[0].upper())}, which is not "
            f"the name of one time zone; give {_REMEDY}"
        )
    if stated:
        return stated, "by the format" if file.zone == "UTC" else "from the header"
    file.account.warnings.append(
        f"no time zone is given: UTC is assumed; for local time give {_REMEDY}"
    )
    return datetime.UTC, "assumed"


def check_zone(text: str) -> datetime.tzinfo:
    zone = zones.parse_zone(text)
    if zone is None:
        raise DataError(f"{text!r} is not a time zone; give {_REMEDY}")
    return zone
