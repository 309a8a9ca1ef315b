import os
import select
import socket
import struct
import subprocess
import sys
import threading
from contextlib import suppress

import pytest

from tests.support.broker import TIMEOUT, free_port, wait_until
from tests.support.sensors import Adapter, make_sensor, running
from tests.support.wires import serving
from windcast.common.settings import Table
from windcast.errors import WindcastError
from windcast.sensors.decoders.checksums import crc16
from windcast.sensors.modbus.framing import RtuFraming
from windcast.sensors.modbus.registers import Register, Request
from windcast.sensors.tally import Rejected

PYMODBUS = """
import sys
from pymodbus.server import StartSerialServer, StartTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

def device(unit_id, holding, inputs):
    bits = [[SimData(0, values=False, datatype=DataType.BITS)] for _ in range(2)]
    words = [[SimData(500, values=w, datatype=DataType.REGISTERS)] for w in (holding, inputs)]
    return SimDevice(unit_id, (*bits, *words))

devices = [
    device(1, [64, 0xFFCE, 0xCCCD, 0x40CC, 0xFFFF, 0b10], [2750]),
    device(2, [0x0001, 0x8A88], [0]),
]
if sys.argv[1].isdigit():
    StartTcpServer(devices, address=("127.0.0.1", int(sys.argv[1])))
else:
    StartSerialServer(devices, port=sys.argv[1], baudrate=9600)
"""
SPEED = {"address": 500, "scale": 0.1, "unit": "m/s"}
REGISTERS = {
    "wind_speed": {**SPEED, "status_address": 505, "status_mask": 1},
    "wind_direction": {"address": 500, "function": 4, "scale": 0.1},
    "temperature": {"address": 501, "format": "int16", "scale": 0.1, "unit": "C"},
    "power": {"address": 502, "format": "float32", "order": "cdab", "unit": "kW"},
    "pressure": {"address": 500, "unit_id": 2, "format": "uint32", "unit": "Pa"},
    "humidity": {"address": 504, "invalid": [65535]},
    "flagged.wind_speed": {**SPEED, "status_address": 505},
    "absent.wind_speed": {**SPEED, "address": 9},
}


def received(*descriptors):
    return [(fd, os.read(fd, 300)) for fd in select.select(descriptors, [], [], 0.05)[0]]


@pytest.fixture(params=["modbus-tcp", "modbus-rtu"])
def pymodbus(request, tmp_path):
    """The keys with which a sensor reaches a real pymodbus server."""
    pytest.importorskip("pymodbus", minversion="3.16")
    with Adapter(tmp_path, "ours") as ours, Adapter(tmp_path, "theirs") as theirs:
        if request.param == "modbus-tcp":
            keys = {"host": "127.0.0.1", "port": free_port()}
            argument = str(keys["port"])
        else:
            keys, argument = {"port": ours.port}, theirs.port

        def cable():
            for source, data in received(ours.far_end, theirs.far_end):
                (theirs if source == ours.far_end else ours).send(data)

        def answers():
            assert server.poll() is None
            with suppress(WindcastError):
                make_sensor(registers={"wind_speed": SPEED}, timeout="0.3s", **keys).probe()
                return True
            return False

        keys["type"] = request.param
        server = subprocess.Popen([sys.executable, "-c", PYMODBUS, argument])
        try:
            with serving(cable):
                wait_until(answers, "pymodbus")
                yield keys
        finally:
            server.kill()
            server.wait()


def test_a_register_map_against_pymodbus(pymodbus):
    sensor = make_sensor(registers=REGISTERS, interval="10ms", timeout="20s", **pymodbus)
    with running(sensor) as run:
        assert run.wait_for(2)[1] == {
            "wind_speed": 6.4,
            "wind_direction": 275,
            "temperature": -5,
            "power": 6.4,
            "pressure": 1010,
        }
    assert set(sensor.status()["rejected"]) == {
        "humidity is marked invalid",
        "flagged.wind_speed is marked invalid",
        "absent.wind_speed: the device refuses this address",
    }
    with pytest.raises(WindcastError, match="refuses this address; check"):
        sensor.probe()


def test_rtu_frames_that_were_computed_elsewhere():
    framing = RtuFraming()
    assert framing.ask(Request(1, 3, 0, 1)) == bytes.fromhex("01 03 00 00 00 01 84 0A")
    assert framing.feed(bytes.fromhex("01 03 02 00 41 B9 B4")) is None
    assert framing.feed(bytes.fromhex("01 03 02 00 40 B9 B4")) == b"\x00\x40"
    framing.ask(Request(1, 3, 0, 1))
    with pytest.raises(Rejected, match="address"):
        framing.feed(bytes.fromhex("01 83 02 C0 F1"))


LATE = {"wind_speed": {**SPEED, "address": 0}, "wind_direction": {"address": 1}}


def reply(number):
    return struct.pack(">BBBH", 1, 3, 2, number)


def test_a_late_serial_reply_is_not_taken_for_the_next_register(tmp_path):
    with Adapter(tmp_path) as adapter:
        sensor = make_sensor(type="modbus-rtu", port=adapter.port, registers=LATE, timeout="0.75s")

        def device():
            for _, request in received(adapter.far_end):
                if request[3] == 0:
                    threading.Event().wait(1.0)
                message = reply([52, 270][request[3]])
                adapter.send(message + struct.pack("<H", crc16(message, 0xFFFF)))

        with serving(device), running(sensor) as run:
            assert run.wait_for(1)[0]["wind_direction"] == 270


def test_a_late_tcp_reply_is_not_taken_for_the_next_register():
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        server.listen()
        server.settimeout(TIMEOUT)
        host, port = server.getsockname()
        sensor = make_sensor(type="modbus-tcp", host=host, port=port, registers=LATE, timeout="1s")
        with running(sensor) as run, server.accept()[0] as link:
            requests = [link.recv(12), link.recv(12)]
            for request, number in zip(requests, [52, 270]):
                link.sendall(request[:4] + b"\x00\x05" + reply(number))
            assert run.wait_for(1)[0] == {"wind_direction": 270}
    assert sensor.status()["rejected"]["wind_speed: no reply"] >= 1


def test_a_silent_device_fails_the_probe(tmp_path):
    with Adapter(tmp_path) as adapter, pytest.raises(WindcastError, match="no reply; check"):
        make_sensor(type="modbus-rtu", port=adapter.port, registers=LATE, timeout="20ms").probe()


@pytest.mark.parametrize(
    "order, data",
    [("abcd", "40CCCCCD"), ("cdab", "CCCD40CC"), ("badc", "CC40CDCC"), ("dcba", "CDCCCC40")],
)
def test_word_orders(order, data):
    keys = {"address": 0, "format": "float32", "order": order, "unit": "m/s"}
    register = Register("wind_speed", Table(keys, "test", None), 1)
    assert register.value(bytes.fromhex(data), None) == 6.4
    with pytest.raises(Rejected, match="not a number"):
        register.value(b"\xff" * 4, None)
