"""Settling what a file's dates mean: the order of day and month, and "typical" years."""

import datetime
import itertools
import re
from collections.abc import Sequence

import numpy as np

from windcast.common.times import DAY_SECONDS
from windcast.errors import DataError
from windcast_trainer.data.cells import dates
from windcast_trainer.data.findings import FileFindings, quoted
from windcast_trainer.data.time.stamps import LEAP_YEAR, NOMINAL_YEAR, WrittenStamps

Days = list[datetime.date | None]


def possible_orders(name: str, texts: Sequence[str], within_days: bool) -> dict[str, str]:
    """The orders that these dates allow, each with the reason; one, if they leave no doubt.

    `within_days` says that there are several rows to a day.
    """
    readings = {order: [dates.parse_date(text, order) for text in texts] for order in dates.ORDERS}
    valid = {order: sum(map(bool, days)) for order, days in readings.items()}
    best: dict[str, Days] = {}
    for order, days in readings.items():
        if valid[order] == max(valid.values()) and days not in best.values():
            best[order] = days
    _check_one_order(name, texts, readings["dmy"], readings["mdy"])
    if len(best) == 1:
        return dict.fromkeys(best, "no other order fits" if len(set(valid.values())) > 1 else "")
    # In the wrong order, every midnight is followed by a jump of a month or a year.
    runs = {order: _consecutive(days) for order, days in best.items()}
    first, second = sorted(runs.values(), reverse=True)[:2]
    if first > 3 * second and (within_days or first > 12):
        return {max(runs, key=runs.__getitem__): "only then does one day follow another"}
    if "dmy" in best and all(re.fullmatch(r"\d+\.\d+\.\d{4}|\?", text) for text in texts):
        return {"dmy": "as is usual with dots"}
    return dict.fromkeys(best, "")


def stated_order(
    stated: str, texts: Sequence[str], within_days: bool, findings: FileFindings
) -> dict[str, str]:
    """The order that the header or the format states, unless the dates show another: a
    spreadsheet rewrites the dates and leaves the header."""
    try:
        shown = possible_orders(findings.name, texts, within_days)
    except DataError:  # Of mixed dates, those in the stated order are kept.
        shown = {}
    if len(shown) == 1:
        [(order, reason)] = shown.items()
        if reason and any(dates.parse_date(t, order) != dates.parse_date(t, stated) for t in texts):
            findings.warnings.append(
                f"the header or the format puts the {dates.ORDERS[stated]}, but the dates are read "
                f"with the {dates.ORDERS[order]} ({reason}); if not, give --date-format {stated}"
            )
            return shown
    return {stated: "as the file states"}


def ambiguous(name: str, texts: Sequence[str], orders: Sequence[str]) -> DataError:
    text = next(t for t in texts if len({dates.parse_date(t, order) for order in orders}) > 1)
    readings = " or ".join(f"{dates.parse_date(text, order)} ({order})" for order in orders)
    return DataError(
        f"{name}: day and month cannot be told apart, as {quoted(text)} could be {readings}; "
        f"give {' or '.join('--date-format ' + order for order in orders)}"
    )


def local_seconds(written: WrittenStamps, order: str, findings: FileFindings) -> np.ndarray:
    """Each row's reading of the clock, as if it were UTC; NaN where there is none."""
    days = [dates.parse_date(text, order) for text in written.dates]
    if not written.has_year:
        return _in_nominal_years(days, written.date_of_row, findings) + written.seconds
    in_file_order = [days[index] for index in dict.fromkeys(written.date_of_row[:20_000].tolist())]
    if len(days) <= 367 and (year := _typical_year([day for day in in_file_order if day])):
        days = [day and dates.parse_date(f"{year}-{day.month}-{day.day}", "ymd") for day in days]
        findings.notes.append(f"a typical year, with months of different years: all put in {year}")
    counts = np.array([day.toordinal() - dates.EPOCH if day else np.nan for day in days])
    return counts[written.date_of_row] * DAY_SECONDS + written.seconds


def _in_nominal_years(days: Days, day_of_row: np.ndarray, findings: FileFindings) -> np.ndarray:
    """Each row's midnight, for dates with no year. January after December begins a new one."""
    dated = np.array([day is not None for day in days])[day_of_row]
    month, day = np.array([(d.month, d.day) if d else (1, 1) for d in days])[day_of_row[dated]].T
    turns = np.diff(month, prepend=month[:1])
    years = np.cumsum((turns <= -9).astype(int) - (turns >= 11))
    leap = years[(month == 2) & (day == 29)]
    years += LEAP_YEAR - leap[0] if len(leap) else NOMINAL_YEAR - years.min(initial=0)
    months = ((years - 1970) * 12 + month - 1).astype("datetime64[M]")
    seconds = np.full(len(dated), np.nan)
    seconds[dated] = (months.astype("datetime64[D]").astype(int) + day - 1) * DAY_SECONDS
    if len(years):
        findings.warnings.append(
            f"the dates have no year, so they are laid out from {years.min()}; to match them "
            "with other files, add a column named year"
        )
    return seconds


def _check_one_order(name: str, texts: Sequence[str], day_first: Days, month_first: Days) -> None:
    rows = list(zip(texts, day_first, month_first, strict=True))
    only_day = [text for text, day, month in rows if day and not month]
    only_month = [text for text, day, month in rows if month and not day]
    if only_day and only_month:
        raise DataError(
            f"{name} mixes day-first dates such as {quoted(only_day[0])} with month-first ones "
            f"such as {quoted(only_month[0])}; export it again with one format, or give "
            "--date-format dmy or mdy to drop the others"
        )


def _consecutive(days: Days) -> int:
    ordinals = {day.toordinal() for day in days if day}
    return sum(ordinal + 1 in ordinals for ordinal in ordinals)


def _typical_year(days: list[datetime.date]) -> int | None:
    """The first year, if the days run on through the calendar but the months differ in year."""
    jumps = 0
    for before, after in itertools.pairwise(days):
        if (before.month, before.day) >= (after.month, after.day):
            return None
        if before.year != after.year:
            if (after.month, after.day) != (before.month + 1, 1) or before.day < 28:
                return None
            jumps += 1
    return days[0].year if jumps and (days[0].month, days[0].day) == (1, 1) else None
