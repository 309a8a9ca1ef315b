"""Standard output and standard error, when their reader stops reading or goes away."""

import json
import logging
import os
import select
import signal
import socket
import subprocess
import termios
import threading
from contextlib import ExitStack, suppress

import pytest

from tests.edge.daemon.helpers import BREEZE, as_json, origins, top
from tests.support.broker import TIMEOUT, wait_until
from tests.support.daemon import WINDCAST, DaemonProcess
from tests.support.simulation import SENSOR, START
from windcast.daemon.system.logs import QUEUED_LINES, QueuedLog
from windcast.forecast.steps import Step
from windcast.outputs.base import CAPACITY, Backlog
from windcast.outputs.json_lines import JsonLines
from windcast.outputs.line_writer import LineWriter


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


def pipe(cleanup):
    near, far = os.pipe()
    return cleanup.enter_context(open(near, "rb")), cleanup.enter_context(open(far, "wb", 0))


def fill(writing):
    """With empty lines."""
    os.set_blocking(writing.fileno(), False)
    with suppress(BlockingIOError):
        while True:
            os.write(writing.fileno(), b"\n" * select.PIPE_BUF)
    os.set_blocking(writing.fileno(), True)
    return writing


def lines_of(reading):
    return (line for line in reading if line != b"\n")


def full_pipe(cleanup):
    return fill(pipe(cleanup)[1])


def full_socket(cleanup):
    """As systemd gives to a service, when the journal hangs."""
    _, writing = map(cleanup.enter_context, socket.socketpair())
    return fill(writing)


def stopped_terminal(cleanup):
    _, terminal = [cleanup.enter_context(os.fdopen(end, "wb", 0)) for end in os.openpty()]
    termios.tcflow(terminal, termios.TCOOFF)
    return terminal


def start(cleanup, folder, settings, stdout, stderr=None):
    daemon = DaemonProcess(folder, f'state_dir = "state"\n{settings}')
    with (folder / "daemon.log").open("wb") as log:
        command = [*WINDCAST, "run", "--config", str(daemon.path)]
        daemon.process = subprocess.Popen(command, stdout=stdout, stderr=stderr or log)
    cleanup.push(daemon)
    return daemon


def feed(broker, daemon, count):
    daemon.wait_for_health(lambda health: health["sensors"][0]["connected"])
    with broker.client() as client:
        for number in range(count):
            client.publish("mast", as_json(Step(START + 600 * number, BREEZE)))


def sensor_on(broker):
    return f'[[sensor]]\ntype = "mqtt"\ntopic = "mast"\nbroker = {{ port = {broker.port} }}\n'


@pytest.mark.parametrize("blocked", [full_pipe, full_socket, stopped_terminal])
def test_it_forecasts_saves_and_stops_though_neither_stream_is_read(
    tmp_path, quick_bundle_path, cleanup, blocked
):
    stream = blocked(cleanup)  # The absent serial port gives the log something to say.
    daemon = start(cleanup, tmp_path, top(quick_bundle_path) + SENSOR, stream, stream)
    first = daemon.wait_for_health(lambda health: health["origin"])["origin"]
    daemon.process.send_signal(signal.SIGHUP)  # A reload is logged by the loop itself.
    daemon.wait_for_health(lambda health: health["origin"] > first)
    assert daemon.stop() == 0
    assert json.loads((daemon.state_dir / "state.json").read_text())["state"]["open_step"]


def test_on_the_readings_clock_it_waits_for_the_reader_and_drops_nothing(
    tmp_path, broker, bundle_path, cleanup
):
    reading, writing = pipe(cleanup)
    settings = top(bundle_path, "readings") + sensor_on(broker)
    daemon = start(cleanup, tmp_path, settings, fill(writing))
    writing.close()
    count = CAPACITY + 100
    feed(broker, daemon, count + 1)
    health = daemon.wait_for_health(lambda h: h["origin"] and h["sensors"][0]["readings"] > count)
    assert health["readings"]["accepted"] < CAPACITY
    lines = lines_of(reading)
    printed = [json.loads(next(lines)) for _ in range(count)]
    assert origins(printed) == [START + 600 * number for number in range(count)]
    assert daemon.stop() == 0
    assert list(lines) == []


def test_a_reader_that_leaves_stops_it_cleanly(tmp_path, broker, bundle_path, cleanup):
    reading, writing = pipe(cleanup)
    daemon = start(cleanup, tmp_path, top(bundle_path, "readings") + sensor_on(broker), writing)
    reading.close()
    feed(broker, daemon, 2)  # One forecast must be enough.
    assert daemon.process.wait(TIMEOUT) == 0
    assert (daemon.state_dir / "state.json").exists()
    assert "Traceback" not in daemon.log


def test_the_oldest_forecasts_are_dropped_counted_and_logged(cleanup, caplog):
    reading, writing = pipe(cleanup)
    output = JsonLines(fill(writing).fileno(), lambda: None)
    for number in range(CAPACITY + 7):
        output.send_forecast({"n": number})
    assert "nothing reads standard output; 7 forecasts dropped" in caplog.text
    assert "nothing reads standard output" in output.problem()
    lines = lines_of(reading)
    numbers = [json.loads(next(lines))["n"] for _ in range(CAPACITY)]
    assert numbers == [0, *range(8, CAPACITY + 7)]  # The first was being written already.
    assert output.close({}) == Backlog([], 7)
    assert output.problem() is None


@pytest.mark.parametrize("size", [700, 5000, 9000])
def test_a_full_pipe_is_left_with_whole_lines(cleanup, monkeypatch, size):
    monkeypatch.setattr("windcast.outputs.line_writer.STALL_SECONDS", 0.2)
    reading, writing = pipe(cleanup)
    writer, line = LineWriter(writing.fileno(), 500), b"x" * size + b"\n"
    for _ in range(500):
        writer.write(line)
    wait_until(lambda: len(writer) < 500)
    assert writer.drain()
    waiting = os.read(reading.fileno(), 10**6)
    assert set(waiting.splitlines(keepends=True)) == {line}
    wait_until(lambda: not len(writer))


def test_the_log_says_how_many_lines_it_dropped_and_keeps_no_thread(cleanup):
    reading, writing = pipe(cleanup)
    handler = QueuedLog(open(fill(writing).fileno(), "w", closefd=False))  # noqa: SIM115
    threads = set(threading.enumerate())
    for number in range(QUEUED_LINES + 3):
        handler.handle(logging.makeLogRecord({"msg": number}))
    lines = lines_of(reading)
    assert [int(next(lines)) for _ in range(QUEUED_LINES)] == [0, *range(4, QUEUED_LINES + 3)]
    wait_until(lambda: set(threading.enumerate()) <= threads)
    handler.handle(logging.makeLogRecord({"msg": "next"}))
    assert next(lines) == b"3 lines were dropped while nothing read this log\n"
    assert next(lines) == b"next\n"
    handler.drain()
