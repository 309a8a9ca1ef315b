"""Run the daemon: read the sensors, and publish a forecast at every step."""

import argparse
import logging
import os
import signal
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        type=Path,
        required=True,
        metavar="FILE",
        help="the daemon's configuration, a TOML file",
    )


def run(args: argparse.Namespace) -> None:
    # The matrices are tiny: more threads would only spin. This must precede numpy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # The configuration has yet to be read anyway.
    from windcast.daemon.config import load_config
    from windcast.daemon.loop import Daemon
    from windcast.daemon.system.logs import queued_log

    with queued_log():
        daemon = Daemon(load_config(args.config))
        for handler in logging.getLogger().handlers:
            handler.addFilter(daemon.log_guard)
        signal.signal(signal.SIGTERM, lambda *_: daemon.request_stop())
        signal.signal(signal.SIGINT, lambda *_: daemon.request_stop())
        signal.signal(signal.SIGHUP, lambda *_: daemon.request_reload())
        try:
            daemon.run()
        except Exception:
            # The error is printed directly, which waits if nothing reads standard error.
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            raise
