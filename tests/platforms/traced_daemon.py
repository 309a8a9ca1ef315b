"""Run the daemon under strace, with a broker whose port is printed. For a new network namespace."""

import socket
import sys
from pathlib import Path

from tests.platforms.messages import through_daemon
from tests.platforms.packages import run
from tests.support.broker import Broker

if __name__ == "__main__":
    python, bundle, readings, folder = map(Path, sys.argv[1:])
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    run("ip", "link", "set", "lo", "up")
    # With -D the daemon keeps the process, and so gets the signal to stop.
    strace = ["strace", "-D", "-f", "-e", "trace=network", "-o", folder / "trace"]
    with Broker(folder) as broker:
        through_daemon([*strace, python, "-I", "-m", "windcast"], bundle, readings, broker, folder)
    print(broker.port)
