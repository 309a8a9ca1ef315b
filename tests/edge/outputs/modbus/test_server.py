import os
import re
import shutil
import struct
import subprocess
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import pytest

from tests.edge.outputs.modbus.helpers import holding, make_message
from tests.support.broker import TIMEOUT, free_port, wait_until
from tests.support.plc import Plc, assert_holds, read_request
from windcast.common.settings import Table
from windcast.outputs.listening import MAX_CONNECTIONS
from windcast.outputs.modbus import ModbusServer, ModbusSettings, server

MESSAGE = make_message()


@pytest.fixture(scope="module")
def served():
    port = free_port()
    running = ModbusServer(ModbusSettings(port=port), holding(MESSAGE).ask)
    running.start()
    yield running, port
    running.stop()


@pytest.fixture
def port(served):
    wait_until(lambda: served[0].connections == 0, "the last test's connections to end")
    return served[1]


def test_the_default_is_loopback():
    assert ModbusSettings.read(Table({}, "test", Path())) == ("127.0.0.1", 5020)


def test_pymodbus_reads_the_forecast_and_cannot_write(port):
    pytest.importorskip("pymodbus", minversion="3.16")
    from pymodbus.client import ModbusTcpClient

    with closing(ModbusTcpClient("127.0.0.1", port=port, timeout=TIMEOUT)) as client:

        def read(address, count):
            words = client.read_holding_registers(address, count=count).registers
            return struct.pack(f">{count}H", *words)

        refused = [
            client.write_register(1, 0),
            client.write_registers(28, [1, 2]),
            client.write_coil(0, True),
            client.readwrite_registers(read_count=1, values=[1]),
            client.read_coils(0),
            client.read_holding_registers(12999, count=2),
        ]
        assert [reply.exception_code for reply in refused] == [1, 1, 1, 1, 1, 2]
        assert_holds(read, MESSAGE)
        for unit in (1, 247, 255):
            words = client.read_input_registers(0, count=125, device_id=unit).registers
            assert struct.pack(">125H", *words) == read(0, 125)
        energy = client.convert_from_registers(words[16:18], client.DATATYPE.FLOAT32)
        assert energy == pytest.approx(MESSAGE["energy_kwh"])


@pytest.mark.skipif(
    not (shutil.which("mbpoll") or os.environ.get("WINDCAST_CI")), reason="needs mbpoll"
)
def test_mbpoll_reads_the_forecast_and_cannot_write(port):
    def mbpoll(options, *written):
        command = f"mbpoll -1 -0 -o 10 -p {port} {options} 127.0.0.1".split() + list(written)
        done = subprocess.run(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=TIMEOUT
        )
        return done.stdout.decode()

    def values(options):
        return [float(text) for text in re.findall(r"(?m)^\[\d+\]:\s+(\S+)", mbpoll(options))]

    assert "Illegal function" in mbpoll("-r 1", "0")
    assert "Illegal data address" in mbpoll("-r 13000")
    with Plc(port) as plc:
        words = list(struct.unpack(">124H", plc.read(0, 124)))
    assert values("-r 0 -c 124") == values("-r 0 -c 124 -t 3 -a 17") == words
    assert values("-r 2 -t 4:int -B") == [1200]
    assert values("-r 38 -t 4:float -B") == [MESSAGE["forecast"][0]["power_mean_kw"]]


def test_split_and_pipelined_requests_are_answered_until_garbage_comes(port):
    stream = b"".join(read_request(28, 1, unit=0, transaction=n) for n in range(4))
    with Plc(port) as plc:
        plc.socket.sendall(stream[:27])
        replies = [plc.reply(), plc.reply()]
        plc.socket.sendall(stream[27:] + b"GET / HTTP/1.1\r\n\r\n")
        replies += [plc.reply(), plc.reply()]
        assert replies == [struct.pack(">HHHBBBH", n, 0, 5, 0, 3, 2, 701) for n in range(4)]
        assert plc.reply() == b""


def test_a_plc_that_never_closes_locks_out_neither_itself_nor_another(served, port):
    with ExitStack() as opened:
        other = opened.enter_context(Plc(port, source="127.0.0.2"))
        other.head()
        left_open = []
        for _ in range(MAX_CONNECTIONS + 3):
            left_open.append(opened.enter_context(Plc(port)))
            assert left_open[-1].head()["valid"] == 1
        assert served[0].connections == MAX_CONNECTIONS
        assert [plc.reply() for plc in left_open[:4]] == [b""] * 4
        assert other.head()["valid"] == left_open[4].head()["valid"] == 1


def test_an_idle_client_is_dropped(port, monkeypatch):
    monkeypatch.setattr(server, "IDLE_SECONDS", 0.01)
    with Plc(port) as plc:
        plc.head()
        assert plc.reply() == b""


def test_a_trickle_does_not_put_off_the_deadline(port, monkeypatch):
    monkeypatch.setattr(server, "REQUEST_SECONDS", 0.3)
    with Plc(port) as patient, Plc(port) as slow:
        with suppress(OSError):
            for byte in struct.pack(">HHH", 1, 0, 254) + bytes(254):
                slow.socket.sendall(bytes([byte]))
                time.sleep(0.1)
        assert slow.reply() == b""
        assert patient.head()["valid"] == 1


def test_a_client_that_reads_no_replies_is_dropped(served, port, monkeypatch):
    monkeypatch.setattr(server, "REQUEST_SECONDS", 0.3)
    monkeypatch.setattr(server, "PAUSE_SECONDS", 0)
    monkeypatch.setattr(server, "reply_to", lambda *_: bytes(1_000_000))  # Fills the buffers soon.
    with Plc(port) as deaf:
        deaf.socket.sendall(read_request(0, 125) * 100)
        assert deaf.socket.recv(1)
        wait_until(lambda: served[0].connections == 0, "the client to be dropped")
