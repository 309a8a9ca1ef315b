"""Kill the daemon at random moments, and see that it always comes back with its state.

    python -m scripts.checks.kills BUNDLE [--kills 200]

A save takes milliseconds, so chance alone would seldom hit one: every other kill waits for a save
to begin. SIGKILL does not empty the kernel's cache as a power cut does; for that, a test checks
the order of write, fsync and rename.
"""

import argparse
import contextlib
import json
import random
import signal
import socket
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any, List

from tests.support.broker import wait_until
from tests.support.daemon import DaemonProcess
from tests.support.simulation import START
from windcast.bundles.format import load_bundle
from windcast.canonical_csv import read_readings
from windcast.common.times import format_time


def feed(listener: socket.socket, step: int, seed: int) -> None:
    """A logger on a TCP port: 50 stamped steps a second to whoever connects."""
    draw, stamp, speed = random.Random(seed), START, 6.0
    while True:
        with listener.accept()[0] as link, contextlib.suppress(OSError):
            while True:
                stamp += step
                speed = abs(speed + 0.02 * (6 - speed) + draw.gauss(0, 0.5))
                reading = {"time": format_time(stamp), "wind_speed": round(speed, 2)}
                link.sendall(json.dumps(reading).encode() + b"\n")
                time.sleep(0.02)


def restart(daemon: Any, scored_before: int) -> None:
    daemon.start()
    health = daemon.wait_for_health(lambda health: health["origin"])
    damaged = list(daemon.state_dir.glob("*.damaged"))
    if damaged or not health["storage"]["restored"] or health["storage"]["error"]:
        sys.exit(f"FAILED: the state was not usable: {health['storage']} {damaged}\n{daemon.log}")
    if health["forecaster"]["scored"] < scored_before:
        sys.exit("FAILED: what had been learned and saved is lost")


def wait_for_a_save(state_dir: Path) -> None:
    deadline = time.monotonic() + 60
    while (state_dir / "state.json").exists() and time.monotonic() < deadline:
        time.sleep(0.0002)  # The file is renamed away as a save begins.


def stamps_on_disk(state_dir: Path) -> List[float]:
    files = sorted(state_dir.glob("steps/*.csv"))
    return [reading.time or 0.0 for path in files for reading in read_readings(path)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bundle", type=Path)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    draw, step = random.Random(args.seed), load_bundle(args.bundle).step_seconds
    listener = socket.socket()
    listener.bind(("127.0.0.1", 0))
    listener.listen()
    threading.Thread(target=feed, args=(listener, step, args.seed), daemon=True).start()
    settings = f"""
        bundle = {json.dumps(str(args.bundle.absolute()))}
        clock = "readings"
        save_interval = {step}
        [[sensor]]
        type = "tcp"
        host = "127.0.0.1"
        port = {listener.getsockname()[1]}
        protocol = "json"
    """
    within_a_save = 0
    with tempfile.TemporaryDirectory() as folder, DaemonProcess(Path(folder), settings) as daemon:
        state_dir = daemon.state_dir
        learned = daemon.wait_for_health(lambda h: h["forecaster"]["scored"] > 20)["forecaster"]
        daemon.stop()
        restart(daemon, learned["scored"])
        for number in range(args.kills):
            if number % 2:
                wait_for_a_save(state_dir)
                time.sleep(draw.choice([0, draw.uniform(0, 0.002)]))
            else:
                time.sleep(draw.uniform(0, 1.2))
            daemon.stop(signal.SIGKILL)
            within_a_save += not (state_dir / "state.json").exists()
            if number % 10 == 4:  # And again, while it starts.
                daemon.start()
                time.sleep(draw.uniform(0, 0.5))
                daemon.stop(signal.SIGKILL)
            restart(daemon, learned["scored"])
            wait_until((state_dir / "state.json").exists)
        if daemon.stop() != 0 or list(state_dir.glob(".*.tmp")):
            sys.exit("FAILED: the last stop was not clean")
        stamps = stamps_on_disk(state_dir)
    if stamps != sorted(set(stamps)):
        sys.exit("FAILED: the steps on disk repeat or are out of order")
    print(f"passed: {args.kills} kills, {within_a_save} in mid-save; {len(stamps)} steps on disk")


if __name__ == "__main__":
    main()
