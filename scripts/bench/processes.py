"""What a command and its children take of the machine. Linux only."""

import resource
import subprocess
import time
from contextlib import suppress
from typing import NamedTuple

import psutil


class Usage(NamedTuple):
    seconds: float
    cores: float
    """How many were busy, on average."""
    megabytes: float
    """The peak of the processes' sum, with shared pages counted once."""


def watch(command: list[str], probe_seconds: float = 1) -> Usage:
    """Each look at the memory takes 30 ms of a core from what is being measured."""
    began, before, peak = time.monotonic(), _children_seconds(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_full_info().pss for member in family))
        with suppress(psutil.TimeoutExpired):
            process.wait(probe_seconds)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    seconds = time.monotonic() - began
    return Usage(seconds, (_children_seconds() - before) / seconds, peak / 1e6)


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
