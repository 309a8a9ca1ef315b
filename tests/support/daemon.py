"""`windcast run` as a process of its own."""

import json
import os
import signal
import subprocess
import sys

from tests.support.broker import TIMEOUT, wait_until
from windcast.daemon.system.status_socket import ask_health

WINDCAST = [sys.executable, "-m", "windcast"]


def windcast(*arguments):
    """Run a command to its end."""
    return subprocess.run(
        [*WINDCAST, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        universal_newlines=True,
        timeout=5 * TIMEOUT,
    )


class Process:
    """A command that runs until it is stopped. `start` sets `process`, which logs to `_log`."""

    def stop(self, number=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(number)
        return self.process.wait(TIMEOUT)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        sys.stderr.write(self.log)

    @property
    def log(self):
        return self._log.read_text(encoding="utf-8")


class DaemonProcess(Process):
    """`settings` is the text of the configuration file, which is put in `folder`."""

    def __init__(self, folder, settings, environment=None, command=WINDCAST):
        self.path = folder / "windcast.toml"
        self.path.write_text(settings, encoding="utf-8")
        self.state_dir = folder / "state"
        self._out, self._log = folder / "daemon.out", folder / "daemon.log"
        self._environment = {**os.environ, "STATE_DIRECTORY": "", **(environment or {})}
        self._command = [*command, "run", "--config", str(self.path)]

    def start(self):
        with self._out.open("wb") as out, self._log.open("wb") as log:
            self.process = subprocess.Popen(
                self._command, stdout=out, stderr=log, env=self._environment
            )
        return self

    def printed(self):
        """The forecasts on standard output so far."""
        return [json.loads(line) for line in self._out.read_text().split("\n")[:-1]]

    def wait_for_health(self, condition=bool):
        def health():
            assert self.process.poll() is None, self.log
            found = ask_health(self.state_dir)
            return found and condition(found) and found

        return wait_until(health, "the daemon's health")
