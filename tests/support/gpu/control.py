"""How a test and the stand-ins talk, across processes: through files in one folder."""

import os
import resource
import time
from pathlib import Path

VARIABLE = "WINDCAST_GPU_STAND_INS"


class MisuseError(Exception):
    pass


def setting(name, default=None):
    try:
        return (Path(os.environ[VARIABLE]) / name).read_text()
    except FileNotFoundError:
        return default


def record(kind, detail=""):
    with (Path(os.environ[VARIABLE]) / (kind + ".log")).open("a") as log:
        log.write(f"{detail}\n")


def require(condition, complaint):
    """It is recorded too, since the code under test may swallow the exception."""
    if not condition:
        record("violation", complaint)
        raise MisuseError(complaint)


def reach(stage):
    """Crash or block here if the test says so. True if the stage is to fail by return value."""
    record(stage, os.getpid())
    if setting(stage + "_crashes"):
        os.kill(os.getpid(), 9)
    if setting(stage + "_aborts"):
        with open(2, "w", closefd=False) as stderr:  # As C++ does, past Python's own streams.
            stderr.write(setting(stage + "_aborts"))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        os.abort()
    while setting(stage + "_blocks"):
        time.sleep(0.02)
    return bool(setting(stage + "_fails"))
