"""Measuring a candidate on the real device, through a command of the user's such as ssh."""

import json
import math
import shlex
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from typing import Any

from windcast.commands.bench import SCHEMA
from windcast.errors import WindcastError

TIMEOUT_SECONDS = 900.0
"""Long enough for a Nano to build a TensorRT engine."""

_EXAMPLE = '"ssh nano windcast bench - --json"'


@dataclass(frozen=True)
class DeviceLatency:
    """One run of the model, on the backend that the device would choose for it."""

    backend: str
    median_seconds: float
    p99_seconds: float


def measure_on_device(
    command: str, bundle: bytes, timeout: float = TIMEOUT_SECONDS
) -> DeviceLatency:
    """Give `bundle` to the command's standard input and read the JSON of `windcast bench`."""
    output = _run(split_command(command), bundle, timeout)
    try:
        report = _find_report(output)
        if report["schema"] != SCHEMA:
            raise WindcastError(
                f"--measure-with: the device reports in schema {report['schema']!r} and this "
                f"windcast reads {SCHEMA}; install the same release on both"
            )
        best = report["backends"][report["best"]]
        median, p99 = float(best["median_ms"]), float(best["p99_ms"])
        if not all(0 <= figure < math.inf for figure in (median, p99)):
            raise ValueError("a figure is out of range")
        return DeviceLatency(report["best"], median / 1e3, p99 / 1e3)
    except (KeyError, OverflowError, TypeError, ValueError) as error:
        raise WindcastError(
            f"--measure-with: the command printed {output.strip()[:80]!r}, which is not the "
            f"report of `windcast bench - --json`; use a command such as {_EXAMPLE}"
        ) from error


def split_command(command: str) -> list[str]:
    """The command's words. Quotes group as in a shell, and nothing else is special."""
    try:
        lexer = shlex.shlex(command, posix=True)
        lexer.whitespace_split, lexer.commenters = True, ""
        if sys.platform == "win32":
            lexer.escape = ""  # There a backslash separates the parts of a path.
        words = list(lexer)
    except ValueError as error:
        raise WindcastError(f"--measure-with: {error}; check the command's quotes") from error
    if not words:
        raise WindcastError(f"--measure-with is empty; give a command such as {_EXAMPLE}")
    return words


def _run(words: list[str], bundle: bytes, timeout: float) -> str:
    # Files, not pipes: ssh's ControlPersist leaves a process behind that holds them open.
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as messages:
        try:
            status = subprocess.run(
                words, input=bundle, stdout=output, stderr=messages, timeout=timeout
            ).returncode
        except subprocess.TimeoutExpired as error:
            raise WindcastError(
                f"--measure-with: {words[0]} gave no result in {timeout:g} s; check that the "
                "device is reachable and asks for no password"
            ) from error
        except OSError as error:
            raise WindcastError(
                f"--measure-with: cannot run {words[0]}: {error.strerror}; check its name"
            ) from error
        output.seek(0)
        messages.seek(0)
        if status:
            lines = messages.read().decode(errors="replace").strip().splitlines()
            raise WindcastError(
                f"--measure-with: {words[0]} ended with status {status}: "
                f"{lines[-1][:400] if lines else 'no message'}; try it by hand, as "
                f"{shlex.join(words)} < BUNDLE"
            )
        return output.read().decode(errors="replace")


def _find_report(output: str) -> Any:
    """The report, among whatever a login script printed around it."""
    for start, letter in enumerate(output):
        if letter == "{":
            try:
                found = json.JSONDecoder().raw_decode(output, start)[0]
            except ValueError:
                continue
            if "schema" in found:
                return found
    raise ValueError("no report")
