"""A power curve from a plain table, without pandas. The trainer's reader takes other layouts."""

import csv
import logging
import re
from pathlib import Path
from typing import List, Tuple

from windcast.channels import POWER
from windcast.common.encoding import encoding_of
from windcast.common.files import read_bounded
from windcast.errors import DataError
from windcast.forecast.power import PowerCurve
from windcast.forecast.quality import LIMITS

MAX_BYTES = 1_000_000
HIGHEST_CUT_OUT, LOW_CUT_OUT = 65.0, 18.75
"""m/s. Above the first the unit is wrong; below the second the table may end too soon."""
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_HEADERS = (
    re.compile(r"(wind|windspeed|speed|v|ws)?(ms|mps)?"),
    re.compile(r"(power|poweroutput|output|p)?(kw)?"),
)
"""Only these, since any other word may be another unit or the other column."""
_REMEDY = (
    "give two columns, the speed in m/s and then the power in kW, under no header or under "
    "`wind speed (m/s),power (kW)`; `windcast train --power-curve` reads other layouts and units"
)

log = logging.getLogger(__name__)


def read_power_curve(path: Path) -> PowerCurve:
    """Its last point that gives power is the cut-out."""
    try:
        content = read_bounded(path, MAX_BYTES)
        curve = _curve(_points(content.decode(encoding_of(content))))
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}; check the path") from error
    except (UnicodeError, csv.Error) as error:
        raise DataError(f"{path} is not a CSV file in UTF-8; {_REMEDY}") from error
    except ValueError as error:
        raise DataError(f"{path}: {error}; {_REMEDY}") from error
    if curve.cut_out < LOW_CUT_OUT and curve.powers_kw[-1] > 0:
        log.warning(
            "%s gives no power above %g m/s; if the turbine runs in stronger wind, add a row for "
            "its cut-out speed",
            path,
            curve.cut_out,
        )
    return curve


def _points(text: str) -> List[Tuple[float, float]]:
    delimiter = next((mark for mark in ";\t" if mark in text), ",")
    lines = enumerate(csv.reader(text.splitlines(), delimiter=delimiter, skipinitialspace=True), 1)
    rows = [(line, [cell.strip() for cell in row]) for line, row in lines if "".join(row).strip()]
    first_line = rows[0][0] if rows else 0
    if rows and _is_header(rows[0][1]):
        del rows[0]
    points = []
    for line, row in rows:
        cells = [cell if delimiter == "," else cell.replace(",", ".") for cell in row[:2]]
        if len(row) < 2 or any(row[2:]) or not all(map(_NUMBER.fullmatch, cells)):
            known = "neither the header nor" if line == first_line else "not"
            raise ValueError(f"line {line} is {delimiter.join(row)[:60]!r}, {known} two numbers")
        points.append((float(cells[0]), float(cells[1])))
    # Among 950 and the like, 2.050 may be two thousand and fifty.
    grouped = [(line, row[1]) for line, row in rows if _GROUPED.fullmatch(row[1])]
    if grouped and any(row[1].isdigit() and int(row[1]) >= 20 for _, row in rows):
        line, cell = grouped[0]
        raise ValueError(f"line {line} has {cell}, whose mark may stand for thousands")
    return points


def _is_header(row: List[str]) -> bool:
    names = [re.sub(r"[\W_]", "", cell.lower()) for cell in row if cell]
    return len(names) == 2 and all(form.fullmatch(name) for form, name in zip(_HEADERS, names))


def _curve(points: List[Tuple[float, float]]) -> PowerCurve:
    points = sorted(points, key=lambda point: point[0])
    speeds: List[float] = []
    powers: List[float] = []
    for index, (speed, power) in enumerate(points):
        if speed not in speeds[-1:]:
            speeds.append(speed)
            powers.append(max(power, 0.0))  # An idle turbine draws a little.
        # A table may mark the cut-out by giving its speed twice, the second time with no power.
        elif any(later > 0 for _, later in points[index:]):
            raise ValueError(f"it gives the speed {speed:g} twice")
    curve = PowerCurve(speeds, powers)
    if curve.rated_kw > LIMITS[POWER].high or curve.cut_out > HIGHEST_CUT_OUT:
        raise ValueError(f"no turbine gives {curve.rated_kw:g} kW up to {curve.cut_out:g} m/s")
    return curve
