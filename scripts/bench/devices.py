"""How `windcast collect` and `windcast devices` scale, through a real Mosquitto.

    python -m scripts.bench.devices [--devices 100 1000]

All devices connect at once with a day of 10-minute steps in their logs, and then send 40 minutes
of steps and health as fast as they are collected. Every row must arrive, once. Times are CPU
times without the start of Python, which would flatter the larger fleet. Linux only.
"""

import argparse
import io
import json
import logging
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from scripts.bench.simulated_devices import STEP_SECONDS, Plan, running
from scripts.bench.tables import markdown
from tests.support.broker import MOSQUITTO, Broker, wait_until
from tests.support.bundles import make_bundle
from tests.support.daemon import WINDCAST, DaemonProcess
from tests.support.simulation import START
from windcast import cli
from windcast.bundles.format import save_bundle
from windcast.common.times import DAY_SECONDS, format_time
from windcast.fleet import folder
from windcast.fleet.messages import Sender
from windcast.fleet.uplink import HEALTH_SECONDS
from windcast.forecast.steps import Step
from windcast.updates.signing.history import read_site
from windcast.updates.signing.keys import create_key_pair, read_private_key
from windcast.updates.signing.publish import publish

STEPS_A_DAY = DAY_SECONDS // STEP_SECONDS
LIVE_STEPS = 4
STEPS_PER_HEALTH = HEALTH_SECONDS // STEP_SECONDS
ROUNDS = 3
"""Of `devices`, of which the quickest counts."""
PATIENCE_SECONDS = 300
NOISE = 1.3
"""By so much the cost of a device may grow before the result is called worse than linear."""

Json = dict[str, Any]


class Result(NamedTuple):
    catch_up: float
    """This and the next three are CPU seconds."""
    live: float
    broker: float
    overview: float
    live_wall: float
    """Seconds on the clock, with the waits for the disk and for the simulated devices."""
    megabytes: float
    """The collector's memory."""
    sent_bytes: float
    """By a device in a day: topics and payloads."""
    row_bytes: float
    disk_bytes: float
    """The blocks of a site's folder after its first day."""


def wind(count: int) -> list[Step]:
    """Speed, direction and temperature, with as many digits as a real log has."""
    values = (
        {
            "wind_speed": round(3 + n * 0.6180339 % 9, 6),
            "wind_direction": round(n * 137.507764 % 360, 6),
            "temperature": round(10 + n * 0.4142135 % 5, 6),
        }
        for n in range(count)
    )
    return [Step(START + STEP_SECONDS * n, one) for n, one in enumerate(values)]


def site_name(number: int) -> str:
    return f"site-{number:05}"


def publish_sites(work: Path, count: int) -> Path:
    www, paths = work / "www", [work / f"{number}.windcast" for number in range(count)]
    for number, path in enumerate(paths):
        save_bundle(replace(make_bundle(), site=site_name(number)), path)
    key, _ = create_key_pair(work / "maker")
    publish(paths, [read_private_key(key)], www, 365 * DAY_SECONDS)
    return www


def real_health(work: Path, broker: Any) -> Json:
    """Of a daemon that has taken the first site's bundle and scored some forecasts."""
    settings = f"""
        clock = "readings"
        sensor = [{{ type = "mqtt", topic = "mast/readings" }}]
        update = {{ url = "www", site = "{site_name(0)}", trust = ["maker.pub"] }}
        {broker.toml}
    """
    daemon = DaemonProcess(work, settings).start()
    try:
        daemon.wait_for_health(lambda h: h["model"] and h["sensors"][0]["connected"])
        with broker.client() as client:
            for n, step in enumerate(wind(100)):
                stamp = START + n * make_bundle().step_seconds
                client.publish("mast/readings", {"time": stamp, **step.values})
        health: Json = daemon.wait_for_health(lambda h: h["readings"]["accepted"] == 100)
    finally:
        daemon.stop()
    return health


def plan(work: Path, number: int, template: Json) -> Plan:
    sender = Sender(site_name(number), f"{number:012x}")
    index = read_site(work / "www", sender.site).index
    assert index
    health = {
        **template,
        "site": sender.site,
        "device": {"id": sender.device, "name": f"mast-{number}"},
        "update": {**template["update"], "sha256": index.sha256},
        "clock": {**template["clock"], "source": "system"},
    }
    return Plan(sender, work / "states" / sender.site, health)


@contextmanager
def collecting(root: Path, broker: Any) -> Iterator[psutil.Process]:
    address = f"{broker.host}:{broker.port}"
    command = [*WINDCAST, "collect", "--broker", address, "--to", str(root)]
    process = psutil.Popen(command, stderr=subprocess.DEVNULL)
    try:
        wait_until(lambda: (folder.read_collector(root) or folder.CollectorRecord()).connected)
        yield process
    finally:
        process.terminate()
        process.wait()


def wait_for(root: Path, plans: list[Plan], last: Step, last_health: Step) -> None:
    def is_there(sender: Sender) -> bool:
        record = folder.read_device(folder.site_folder(root, sender.site), sender.device)
        wanted = last.time, format_time(last_health.time)
        return record is not None and (record.last_step, record.health.get("origin")) == wanted

    for sender, *_ in plans:
        wait_until(lambda one=sender: is_there(one), sender.site, PATIENCE_SECONDS)


def rows_of(paths: list[Path]) -> list[str]:
    return [row for path in paths for row in path.read_text().splitlines(True)[1:]]


def cpu(process: psutil.Process) -> float:
    return float(sum(process.cpu_times()[:2]))


def overview_seconds(root: Path, www: Path, count: int) -> float:
    """Of writing the page and the JSON."""
    flags = ["--published", str(www), "--json", "--html", str(www.with_name("fleet.html"))]
    with redirect_stdout(io.StringIO()) as out:
        began = time.process_time()
        cli.main(["devices", str(root), *flags])
        seconds = time.process_time() - began
    assert sum(bool(s["runs_published"]) for s in json.loads(out.getvalue())["sites"]) == count
    return seconds


def measure(work: Path, count: int) -> Result:
    root, www, steps = (
        work / "collected",
        publish_sites(work, count),
        wind(STEPS_A_DAY + LIVE_STEPS),
    )
    with Broker(work) as broker:
        template = real_health(work, broker)
        plans = [plan(work, number, template) for number in range(count)]
        mosquitto = next(p for p in psutil.Process().children() if p.name() == "mosquitto")
        with running(plans, broker.settings) as log, collecting(root, broker) as collector:
            began = cpu(collector)
            log(steps[:STEPS_A_DAY])
            wait_for(root, plans, steps[STEPS_A_DAY - 1], steps[STEPS_A_DAY - 1])
            caught_up, broker_began, sent_before = cpu(collector), cpu(mosquitto), log([])
            started = time.monotonic()
            for done, step in enumerate(steps[STEPS_A_DAY:], 1):
                log([step])
                wait_for(root, plans, step, steps[STEPS_A_DAY - 1 + done - done % STEPS_PER_HEALTH])
            live_wall = time.monotonic() - started
            live, brokering = cpu(collector) - caught_up, cpu(mosquitto) - broker_began
            sent, megabytes = log([]) - sent_before, collector.memory_info().rss / 1e6
            overview = min(overview_seconds(root, www, count) for _ in range(ROUNDS))
    for sender, state_dir, _ in plans:
        site = folder.site_folder(root, sender.site)
        rows = rows_of(folder.step_files(site))
        assert rows == rows_of(sorted(state_dir.glob("steps/*.csv"))) and len(rows) == len(steps)
    return Result(
        caught_up - began,
        live,
        brokering,
        overview,
        live_wall,
        megabytes,
        sent / count * STEPS_A_DAY / LIVE_STEPS,
        len("".join(rows)) / len(rows),
        sum(512 * path.stat().st_blocks for path in [site, *site.rglob("*")]),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, nargs=2, default=[100, 1000], metavar="N")
    counts = few, many = parser.parse_args().devices
    if not MOSQUITTO:
        sys.exit("this needs Mosquitto; install it")
    logging.disable(logging.INFO)
    results = []
    for count in counts:
        with tempfile.TemporaryDirectory() as name:
            results.append(measure(Path(name), count))
    small, large = results
    figures = [
        ("`collect`: all connect with a day's steps", small.catch_up, large.catch_up, "{:.2f} s"),
        ("`collect`: 40 minutes of steps and health", small.live, large.live, "{:.2f} s"),
        ("`collect`: memory", small.megabytes, large.megabytes, "{:.0f} MB"),
        ("`devices`, with JSON and the page", small.overview, large.overview, "{:.3f} s"),
    ]
    rows = [[name, unit.format(a), unit.format(b), f"{b / a:.1f}"] for name, a, b, unit in figures]
    print(markdown(["", f"{few:,} devices", f"{many:,} devices", "Ratio"], rows))
    print(
        f"Those 40 minutes of {many:,} devices took {large.live_wall:.1f} s on the clock, and "
        f"{large.broker:.2f} s of Mosquitto's CPU."
    )
    print(
        f"A device sends {large.sent_bytes / 1e3:.0f} kB a day. A row takes {large.row_bytes:.0f} "
        f"bytes, and a site's folder {large.disk_bytes / 1e3:.0f} kB after a day."
    )
    if any(b / a > NOISE * many / few for _, a, b, _ in figures):
        sys.exit(f"worse than linear, which would be a ratio of {many / few:.0f}")


if __name__ == "__main__":
    main()
