"""`windcast collect` as a process of its own, and the rows of logs and of a collected folder."""

import os
import subprocess

from tests.support.daemon import WINDCAST, Process


class CollectorProcess(Process):
    def __init__(self, broker, folder, *flags, environment=None):
        self.folder = folder
        self._log = folder.with_name(folder.name + ".log")
        address = f"{broker.host}:{broker.port}"
        self._command = [*WINDCAST, "collect", "--broker", address, "--to", folder, *flags]
        self._environment = {**os.environ, **(environment or {})}

    def start(self):
        with self._log.open("ab") as log:
            command = list(map(str, self._command))
            self.process = subprocess.Popen(command, stderr=log, env=self._environment)
        return self


def rows_in(*folders):
    """The whole rows of the folders' CSV files, each as its filled cells by name, sorted."""
    rows = []
    for path in (path for folder in folders for path in folder.glob("*.csv")):
        header, *lines = path.read_text(encoding="utf-8").split("\n")[:-1]
        cells = (zip(header.split(","), line.split(",")) for line in lines)
        rows += [tuple(pair for pair in row if pair[1]) for row in cells]
    return sorted(rows)
