"""Devices that forecast nothing, but send with the daemon's own `Uplink`, one connection each."""

import multiprocessing
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from windcast.common.times import format_time
from windcast.daemon.storage.step_log import StepLog
from windcast.fleet.messages import Sender
from windcast.fleet.uplink import Uplink
from windcast.forecast.steps import Grid, Step
from windcast.mqtt.settings import BrokerSettings

PER_PROCESS = 100
"""Each has several descriptors, and `select` takes none above 1023."""
STEP_SECONDS = 600
LOG_BYTES = 10_000_000


class Plan(NamedTuple):
    sender: Sender
    state_dir: Path
    health: dict[str, Any]


class Device:
    def __init__(self, plan: Plan, broker: BrokerSettings) -> None:
        plan.state_dir.mkdir(parents=True)
        self.uplink = Uplink(broker, plan.sender, plan.state_dir)
        self._health = plan.health
        self._log = StepLog(plan.state_dir / "steps", LOG_BYTES, print, plan.sender.device)
        self._saves = 0

    def log(self, steps: Sequence[Step]) -> None:
        """As the daemon's loop does after a step. The steps' times stand in for its clock."""
        for step in steps:
            self._log.append(step, Grid(STEP_SECONDS, 0))
        self._log.flush()
        self._saves += 1
        storage = {**self._health["storage"], "saves": self._saves}
        origin, now = format_time(steps[-1].time), format_time(time.time())
        health = {**self._health, "storage": storage, "origin": origin, "time": now}
        self.uplink.report(health, steps[-1].time)


@contextmanager
def running(plans: Sequence[Plan], broker: BrokerSettings) -> Iterator[Callable[[list[Step]], int]]:
    """Gives a function that has every device log those steps; they connect after the first.

    It returns the bytes of topics and payloads that they had sent until then.
    """
    pipes, processes = [], []
    for first in range(0, len(plans), PER_PROCESS):
        ours, theirs = multiprocessing.Pipe()
        arguments = (plans[first : first + PER_PROCESS], broker, theirs)
        processes.append(multiprocessing.Process(target=_serve, args=arguments, daemon=True))
        processes[-1].start()
        pipes.append(ours)

    def log(steps: list[Step]) -> int:
        for pipe in pipes:
            pipe.send(steps)
        return sum(pipe.recv() for pipe in pipes)

    try:
        yield log
    finally:
        for process in processes:
            process.kill()
            process.join()


def _serve(plans: Sequence[Plan], broker: BrokerSettings, pipe: Connection) -> None:
    devices = [Device(plan, broker) for plan in plans]
    are_started = False
    while True:
        steps = pipe.recv()
        sent = sum(device.uplink.status()["sent_bytes"] for device in devices)
        for device in devices if steps else []:
            device.log(steps)
            if not are_started:
                device.uplink.start()
        are_started = True
        pipe.send(sent)
