"""The made-up files of tests/trainer/data/user_files, and how a reading of one is judged."""

import argparse
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from windcast.channels import WIND_DIRECTION, WIND_GUST, WIND_SPEED
from windcast.common.times import format_time
from windcast.errors import DataError
from windcast_trainer.data import add_data_arguments, read_options, read_site
from windcast_trainer.data.findings import Findings
from windcast_trainer.series import Series

FOLDER = Path(__file__).parents[2] / "tests/trainer/data/user_files"
CASES: dict[str, dict[str, Any]] = json.loads((FOLDER / "expected.json").read_bytes())


def case_text(name: str) -> str:
    try:
        return (FOLDER / name).read_text("utf-8-sig")
    except UnicodeDecodeError:
        return (FOLDER / name).read_text("cp1252")


def read(path: Path, flags: Sequence[str] = ()) -> tuple[Series, Findings]:
    """As `windcast data PATH FLAGS` would."""
    parser = argparse.ArgumentParser()
    add_data_arguments(parser)
    args = parser.parse_args([str(path), *flags])
    return read_site(args.data, read_options(args))


def fault(path: Path, expected: dict[str, Any]) -> str:
    """What is wrong with the reading of a file, or nothing."""
    word = expected.get("or_message")
    try:
        series, findings = read(path, expected["flags"])
    except DataError as error:
        return "" if word and word in str(error) else f"refused: {error}"
    warnings = [text for file in findings.files for text in (*file.doubts, *file.warnings)]
    if word and any(word in text for text in warnings):
        return ""
    return difference(series, expected)


def difference(series: Series, expected: dict[str, Any]) -> str:
    """How the first steps differ from the expected `rows`, `directions` and `gusts`, if they do."""
    times, speeds = zip(*expected["rows"], strict=True)
    found = [format_time(time) for time in series.times[: len(times)]]
    if len(found) < len(times) or any(
        t not in (None, f) for t, f in zip(times, found, strict=True)
    ):
        return f"misread: the times are {found[:3]}, not {times[:3]}"
    for channel, right, tolerance in [
        (WIND_SPEED, speeds, 0.02),
        (WIND_DIRECTION, expected.get("directions"), 1),
        (WIND_GUST, expected.get("gusts"), 0.02),
    ]:
        if right is None:
            continue
        if channel not in series.channels:
            return f"left out: {channel}"
        values = series.column(channel)[: len(right)]
        errors = values - right
        if channel == WIND_DIRECTION:
            errors = (errors + 180) % 360 - 180
        if not (np.abs(errors) <= tolerance).all():
            return f"misread: {channel} is {values[:3].round(3).tolist()}, not {right[:3]}"
    return ""
