"""The daemon's memory, start-up time and idle load, beside a process that only imports.

    python -m scripts.bench.daemon BUNDLE [--runs 7]

The daemon reads NMEA from a pseudo-terminal and JSON from a broker, to which it also publishes.
Its peak memory is read after 300 steps and a save. The two processes take turns, and the medians
are compared. Linux only.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, Tuple

from tests.support.broker import Broker
from tests.support.daemon import DaemonProcess
from tests.support.simulation import START
from windcast.bundles.format import load_bundle
from windcast.mqtt.topics import Topics

IMPORTS = "import numpy, onnxruntime, paho.mqtt.client, serial"
STEPS = 300
IDLE_SECONDS = 20


def field(status: str, name: str) -> int:
    return int(status.partition("\n" + name + ":")[2].split()[0])


def baseline() -> Tuple[float, int]:
    began = time.monotonic()
    code = IMPORTS + "; print(open('/proc/self/status').read())"
    status = subprocess.check_output([sys.executable, "-c", code]).decode()
    return time.monotonic() - began, field(status, "VmHWM")


def settings(bundle: Path, clock: str, port: str, broker: Any) -> str:
    return f"""
        bundle = {json.dumps(str(bundle.absolute()))}
        clock = "{clock}"
        sensor = [
            {{ type = "serial", port = "{port}", protocol = "nmea" }},
            {{ type = "mqtt", topic = "mast/readings" }},
        ]
        {broker.toml}
    """


def busy(bundle_path: Path, port: str, broker: Any) -> Tuple[float, int]:
    bundle = load_bundle(bundle_path)
    topics = Topics.of(bundle.site)
    with tempfile.TemporaryDirectory() as folder, broker.client(*topics) as client:
        daemon = DaemonProcess(Path(folder), settings(bundle_path, "readings", port, broker))
        began = time.monotonic()
        daemon.start()
        try:
            while not any(m.payload == b"online" and not m.retain for m in client.messages[:]):
                assert daemon.process.poll() is None, daemon.log
                time.sleep(0.003)
            seconds = time.monotonic() - began
            client.messages.clear()
            for n in range(STEPS + 1):
                reading = {"time": START + n * bundle.step_seconds, "wind_speed": 5 + n % 7 / 3}
                client.publish("mast/readings", reading)
            client.wait_for(topics.forecast, STEPS)
            daemon.wait_for_health(lambda health: health["storage"]["saves"])
            return seconds, field(Path(f"/proc/{daemon.process.pid}/status").read_text(), "VmHWM")
        finally:
            daemon.stop()


def idle(bundle: Path, port: str, broker: Any) -> Tuple[float, float]:
    """The share of one core, and how often a second any of its threads wakes."""

    def used(pid: int) -> Tuple[int, int]:
        threads = list(Path(f"/proc/{pid}/task").iterdir())
        nanoseconds = sum(int((t / "schedstat").read_text().split()[0]) for t in threads)
        statuses = [(thread / "status").read_text() for thread in threads]
        return nanoseconds, sum(field(status, "voluntary_ctxt_switches") for status in statuses)

    with tempfile.TemporaryDirectory() as folder:
        daemon = DaemonProcess(Path(folder), settings(bundle, "system", port, broker)).start()
        try:
            daemon.wait_for_health(lambda health: health["uptime_seconds"] >= 2)
            before = used(daemon.process.pid)
            time.sleep(IDLE_SECONDS)
            after = used(daemon.process.pid)
        finally:
            daemon.stop()
    return (after[0] - before[0]) / 1e9 / IDLE_SECONDS, (after[1] - before[1]) / IDLE_SECONDS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bundle", type=Path)
    parser.add_argument("--runs", type=int, default=7)
    args = parser.parse_args()
    port = os.ttyname(os.openpty()[1])
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder)) as broker:
        runs = [(*baseline(), *busy(args.bundle, port, broker)) for _ in range(args.runs)]
        share, wakes = idle(args.bundle, port, broker)
    base_time, base_kib, start_time, peak_kib = (
        statistics.median(run[column] for run in runs) for column in range(4)
    )
    print(f"Python {sys.version.split()[0]}, medians of {args.runs} runs")
    print(f"imports only: {base_time:.2f} s, {base_kib / 1024:.1f} MiB")
    print(f"start to online: {start_time:.2f} s, {start_time / base_time:.2f} times")
    print(f"peak memory: {peak_kib / 1024:.1f} MiB, {peak_kib / base_kib:.2f} times")
    print(f"idle: {share:.2%} of a core, {wakes:.1f} wake-ups a second")


if __name__ == "__main__":
    main()
