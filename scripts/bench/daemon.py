"""The daemon's memory, start-up time and idle load, beside a process that only imports.

    python -m scripts.bench.daemon BUNDLE [--runs 7]

The daemon reads NMEA from a pseudo-terminal and JSON from a broker, to which it also publishes.
It forecasts 300 steps and saves them, is restarted, and does the same again; the higher peak
counts. Then it does all that with the page, the Modbus server, a weather file, gusts and
thresholds. The processes take turns, and the medians are compared. Linux only.
"""

import argparse
import compileall
import json
import os
import random
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, Dict, List, NamedTuple, Optional, Tuple

import numpy as np

import windcast
from tests.support.broker import Broker, free_port, wait_until
from tests.support.daemon import DaemonProcess
from tests.support.simulation import START
from windcast.bundles.format import Bundle, load_bundle
from windcast.channels import WIND_GUST, WIND_SPEED, quantity_of
from windcast.common.modbus import READ_REQUEST, TCP_HEADER
from windcast.common.times import DAY_SECONDS, HOUR_SECONDS, format_time
from windcast.mqtt.topics import Topics

IMPORTS = "import numpy, onnxruntime, paho.mqtt.client, serial"
STEPS = 300
IDLE_SECONDS = 20
USUAL = {
    "wind_speed": 7,
    "wind_gust": 10,
    "wind_direction": 200,
    "temperature": 10,
    "pressure": 1000,
    "humidity": 70,
    "power": 100,
}


class Run(NamedTuple):
    seconds: float
    peak_kib: int
    anonymous_kib: int
    """What it holds at the end, without the pages of files, which the kernel can take back."""


class Ports(NamedTuple):
    page: int
    modbus: int


def field(status: str, name: str) -> int:
    return int(status.partition("\n" + name + ":")[2].split()[0])


def measured(seconds: float, status: str) -> Run:
    return Run(seconds, field(status, "VmHWM"), field(status, "RssAnon"))


def baseline() -> Run:
    began = time.monotonic()
    code = IMPORTS + "; print(open('/proc/self/status').read())"
    quiet = {**os.environ, "ORT_DISABLE_TELEMETRY": "1"}  # As in the daemon.
    status = subprocess.check_output([sys.executable, "-c", code], env=quiet).decode()
    return measured(time.monotonic() - began, status)


def settings(
    bundle: Path, clock: str, port: str, broker: Any, ports: Optional[Ports] = None
) -> str:
    """With `ports`, the options are on."""
    options = ports and (
        f"""
        thresholds = [3, 12]
        page = {{ port = {ports.page} }}
        modbus_server = {{ port = {ports.modbus} }}
        weather = {{ file = "runs.csv" }}
        """
    )
    return f"""
        bundle = {json.dumps(str(bundle.absolute()))}
        clock = "{clock}"
        sensor = [
            {{ type = "serial", port = "{port}", protocol = "nmea" }},
            {{ type = "mqtt", topic = "mast/readings" }},
        ]
        {options or ""}
        {broker.toml}
    """


def readings(bundle: Bundle, with_gusts: bool) -> List[Dict[str, float]]:
    """One for each step, with every channel that the bundle reads."""
    channels = {WIND_SPEED, *bundle.features["channels"], *[WIND_GUST] * with_gusts}
    draw, first = random.Random(0), START + bundle.phase_seconds
    return [
        {
            "time": first + n * bundle.step_seconds,
            **{name: USUAL[quantity_of(name)] + draw.uniform(-1, 1) for name in sorted(channels)},
        }
        for n in range(2 * STEPS + 1)
    ]


def write_run(path: Path, issued: int) -> None:
    """One run of a weather model: three days, by the hour."""
    times = range(issued, issued + 3 * DAY_SECONDS, HOUR_SECONDS)
    rows = [f"{format_time(issued)},{format_time(at)},{6 + at % 7 / 3:.1f},10\n" for at in times]
    path.write_text("issued,time,wind_speed,wind_gust\n" + "".join(rows))


def busy(bundle_path: Path, port: str, broker: Any, ports: Optional[Ports] = None) -> Run:
    bundle = load_bundle(bundle_path)
    topics, rows = Topics.of(bundle.site), readings(bundle, ports is not None)
    with tempfile.TemporaryDirectory() as name, broker.client(*topics) as client:
        folder = Path(name)
        daemon = DaemonProcess(folder, settings(bundle_path, "readings", port, broker, ports))
        first = serve(daemon, client, topics, rows[: STEPS + 1], ports)
        second = serve(daemon, client, topics, rows[STEPS + 1 :], ports)
    return Run(first.seconds, max(first.peak_kib, second.peak_kib), second.anonymous_kib)


def serve(
    daemon: Any, client: Any, topics: Topics, rows: List[Dict[str, float]], ports: Optional[Ports]
) -> Run:
    """From the daemon's start until it has saved the step before the last of `rows`."""
    last = int(rows[-2]["time"])
    # A day before the end, so that the last forecast has a run that is still of use.
    write_run(daemon.path.with_name("runs.csv"), max(int(rows[0]["time"]), last - DAY_SECONDS))
    client.messages.clear()
    began = time.monotonic()
    daemon.start()
    try:
        while not any(m.payload == b"online" and not m.retain for m in client.messages[:]):
            assert daemon.process.poll() is None, daemon.log
            time.sleep(0.003)
        seconds = time.monotonic() - began
        for row in rows:
            client.publish("mast/readings", row, wait=False)
        origin = f'"origin":"{format_time(last)}"'
        found = wait_until(lambda: [p for p in client.payloads(topics.forecast) if origin in p])
        wanted = ['"source":"model"', *(["weather_issued", "p_gust_above"] if ports else [])]
        assert all(text in found[0] for text in wanted), found[0]
        # This one is written last in a save.
        kept = daemon.state_dir / "last-forecast.json"
        wait_until(lambda: origin in text_of(kept), "the last step's save")
        if ports:
            visit(ports)
        return measured(seconds, Path(f"/proc/{daemon.process.pid}/status").read_text())
    finally:
        daemon.stop()


def text_of(path: Path) -> str:
    try:
        return path.read_text()
    except FileNotFoundError:
        return ""


def visit(ports: Ports) -> None:
    """Load the page and the metrics, and read some registers."""
    for path in ("/", "/metrics"):
        with socket.create_connection(("127.0.0.1", ports.page)) as link:
            link.sendall(f"GET {path} HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n".encode())
            answer = link.makefile("rb").read()
            assert answer.split()[1] == b"200", answer
    with socket.create_connection(("127.0.0.1", ports.modbus)) as link:
        link.sendall(TCP_HEADER.pack(1, 0, READ_REQUEST.size) + READ_REQUEST.pack(1, 3, 0, 10))
        assert link.recv(100)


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


def memory(run: Run) -> str:
    peak, anonymous = run.peak_kib / 1024, run.anonymous_kib / 1024
    return f"peak {peak:.1f} MiB, anonymous at the end {anonymous:.1f} MiB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bundle", type=Path)
    parser.add_argument("--runs", type=int, default=7)
    args = parser.parse_args()
    port = os.ttyname(os.openpty()[1])
    # As pip does. Compiling a module takes more memory than running it.
    compileall.compile_dir(Path(windcast.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder)) as broker:
        turns = [
            (
                baseline(),
                busy(args.bundle, port, broker),
                busy(args.bundle, port, broker, Ports(free_port(), free_port())),
            )
            for _ in range(args.runs)
        ]
        share, wakes = idle(args.bundle, port, broker)
    base, plain, full = (Run(*figures) for figures in np.median(turns, axis=0))
    print(f"Python {sys.version.split()[0]}, medians of {args.runs} runs")
    print(f"imports only: {base.seconds:.2f} s, {memory(base)}")
    print(f"start to online: {plain.seconds:.2f} s, {plain.seconds / base.seconds:.2f} times")
    for name, run in (("the daemon", plain), ("with the options", full)):
        print(f"{name}: {memory(run)}; the peak is {run.peak_kib / base.peak_kib:.2f} times")
    print(f"idle: {share:.2%} of a core, {wakes:.1f} wake-ups a second")


if __name__ == "__main__":
    main()
