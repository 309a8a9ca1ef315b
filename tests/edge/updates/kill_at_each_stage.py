"""Run as a script: fetch into copies of a store, and die by SIGKILL one stage later each time."""

import os
import shutil
import signal
import sys
from itertools import count
from pathlib import Path

from windcast.cli import main
from windcast.commands import fetch
from windcast.updates.repository import web  # noqa: F401  (loaded once, before the forks)
from windcast.updates.signing import keys

STAGES = ["pwrite", "fsync", "replace", "symlink", "unlink"]
"""Whatever changes the disk; a stage ends with each call."""


def die_at(stage):
    calls = count(1)

    def check():
        if next(calls) == stage:
            os.kill(os.getpid(), signal.SIGKILL)

    def watched(function):
        def call(*arguments, **keywords):
            result = function(*arguments, **keywords)
            check()
            return result

        return call

    for name in STAGES:
        setattr(os, name, watched(getattr(os, name)))
    fetch.accept_in_child = lambda *arguments: check()


if __name__ == "__main__":
    *command, store = sys.argv[1:]
    keys.PrivateKey(bytes(32))  # Loads the rest of the cryptography library.
    for stage in count(1):
        copy = f"{store}-{stage}"
        if Path(store).exists():
            shutil.copytree(store, copy, symlinks=True)
        if not os.fork():
            die_at(stage)
            os._exit(main([*command, copy]))
        status = os.wait()[1]
        if not os.WIFSIGNALED(status):
            sys.exit(os.WEXITSTATUS(status))
