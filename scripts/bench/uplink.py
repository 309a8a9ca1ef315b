"""What a device sends to its maker in a day, and how quickly a collector catches up.

The daemon runs on a simulated clock, with a real Mosquitto and a real `windcast collect`. A relay
between the device and the broker counts the bytes of MQTT, in both directions.
"""

import argparse
import importlib
import random
import select
import socket
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

from windcast.common.times import DAY_SECONDS, HOUR_SECONDS, format_time
from windcast.fleet.folder import read_device
from windcast.fleet.messages import Sender
from windcast.fleet.uplink import Uplink
from windcast.weather.services.service import AHEAD_HOURS, PAST_HOURS

brokers, collecting, simulation = (
    importlib.import_module("tests.support." + name)
    for name in ("broker", "collecting", "simulation")
)
STEP_SECONDS = 600
STEPS_A_YEAR = 365 * DAY_SECONDS // STEP_SECONDS
STARTER = 'site = "roof"\nstep = "10min"\n'
RANGES = {"wind_speed": (4, 9), "wind_gust": (9, 13), "wind_direction": (180, 260)}
RANGES["temperature"] = (8, 10)


class Relay:
    """Passes one connection on to the broker."""

    def __init__(self, broker: Any) -> None:
        self.sent = self.received = 0
        self._listener = socket.create_server((broker.host, 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._serve, args=(broker,), daemon=True).start()

    def _serve(self, broker: Any) -> None:
        with (
            self._listener,
            self._listener.accept()[0] as device,
            socket.create_connection((broker.host, broker.port)) as upstream,
        ):
            while True:
                source = select.select([device, upstream], [], [])[0][0]
                content = source.recv(65536)
                if not content:
                    return
                (upstream if source is device else device).sendall(content)
                self.sent += len(content) * (source is device)
                self.received += len(content) * (source is upstream)


def reading() -> dict[str, float]:
    return {name: round(random.uniform(*limits), 6) for name, limits in RANGES.items()}


def write_runs(path: Path, runs_a_day: int) -> None:
    """As long as a service's runs, with values that drift at random."""
    lines = ["issued,time,wind_speed,wind_direction,wind_gust,temperature,pressure"]
    for issued in range(0, 2 * DAY_SECONDS, DAY_SECONDS // runs_a_day):
        issued += simulation.START
        for hour in range(-PAST_HOURS, AHEAD_HOURS):
            speed, gust, direction, temperature = reading().values()
            stamps = f"{format_time(issued)},{format_time(issued + hour * HOUR_SECONDS)}"
            rest = f"{gust:.1f},{temperature:.1f},{random.uniform(1005, 1015):.1f}"
            lines.append(f"{stamps},{speed:.2f},{direction:.0f},{rest}")
    path.write_text("\n".join(lines) + "\n")


def one_day(folder: Path, broker: Any, runs_a_day: int) -> tuple[int, int]:
    """The bytes that the device sends and receives, after an hour of settling."""
    relay = Relay(broker)
    settings = f"{STARTER}[fleet]\nport = {relay.port}\n"
    if runs_a_day:
        write_runs(folder / "runs.csv", runs_a_day)
        settings += '[weather]\nfile = "runs.csv"\n'
    with (
        collecting.CollectorProcess(broker, folder / "in"),
        simulation.Simulation(folder, None, settings) as device,
    ):
        brokers.wait_until(lambda: device.turn(1) or device.health["fleet"]["collector_heard"])
        counts = []
        for seconds in (HOUR_SECONDS, DAY_SECONDS):
            for _ in range(seconds // STEP_SECONDS):
                device.run(STEP_SECONDS, reading(), every=STEP_SECONDS // 2)
                time.sleep(0.06)  # So that each step goes out alone, as it would.
            counts.append((relay.sent, relay.received))
    for log, kept in (("state/steps", "in/roof"), ("state/weather", "in/roof/weather")):
        assert collecting.rows_in(folder / log) == collecting.rows_in(folder / kept)
    return counts[1][0] - counts[0][0], counts[1][1] - counts[0][1]


def one_year(folder: Path, broker: Any) -> tuple[float, int]:
    """The seconds and bytes that it takes to collect a year of steps."""
    times = [simulation.START - STEP_SECONDS * n for n in range(STEPS_A_YEAR, 0, -1)]
    rows = [",".join([format_time(end), *map(str, reading().values())]) for end in times]
    (folder / "steps").mkdir()
    (folder / "steps/000001.csv").write_text("\n".join([",".join(["time", *RANGES]), *rows, ""]))
    sender = Sender("roof", "ab" * 6)
    device = Uplink(broker.settings, sender, folder)

    def has_caught_up() -> bool:
        record = read_device(folder / "in/roof", sender.device)
        return record is not None and record.last_step == times[-1]

    with collecting.CollectorProcess(broker, folder / "in"):
        brokers.wait_until((folder / "in/.collector.json").exists)
        began = time.monotonic()
        device.start()
        brokers.wait_until(has_caught_up)
        seconds = time.monotonic() - began
        device.stop()
        device.wait()
    return seconds, device.status()["sent_bytes"]


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    random.seed(0)
    for runs_a_day in (0, 4, 24):
        with tempfile.TemporaryDirectory() as name, brokers.Broker(Path(name)) as broker:
            sent, received = one_day(Path(name), broker, runs_a_day)
        print(f"{runs_a_day} runs a day: {sent / 1e3:.0f} kB sent, {received / 1e3:.1f} received")
    with tempfile.TemporaryDirectory() as name, brokers.Broker(Path(name)) as broker:
        seconds, size = one_year(Path(name), broker)
    print(f"a year of steps: {seconds:.1f} s, {size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
