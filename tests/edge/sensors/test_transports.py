"""Lines over a pseudo-terminal, TCP and UDP."""

import errno
import os
import select
import socket
import subprocess
import sys
import threading
import tracemalloc

import pytest
import serial

from tests.support.broker import TIMEOUT, free_port, wait_until
from tests.support.sensors import Adapter, decode, make_sensor, nmea, running, wind
from windcast.errors import WindcastError
from windcast.sensors.transports.serial_port import SerialPort

GUST = nmea("WIMWV,275.0,R,6.4,M,A")
LULL = nmea("WIMWV,10,R,1.5,M,A")


@pytest.fixture
def adapter(tmp_path):
    with Adapter(tmp_path) as plugged:
        yield plugged


@pytest.fixture
def gateway():
    """Bound but not yet listening, so it refuses connections."""
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(TIMEOUT)
        yield server


def on_port(port, protocol="nmea", **keys):
    return make_sensor(type="serial", port=port, protocol=protocol, **keys)


def test_an_adapter_that_is_absent_then_plugged_unplugged_and_plugged_again(adapter):
    adapter.unplug()
    sensor = on_port(adapter.port)
    with running(sensor) as run:
        assert "No such file" in sensor.status()["error"]
        for count, frame in enumerate([GUST, LULL], 1):
            adapter.plug()
            wait_until(lambda: sensor.status()["connected"])
            assert sensor.status()["error"] is None
            adapter.send(frame + b"$WIMWV,1")
            run.wait_for(count)
            adapter.unplug()
            wait_until(lambda: sensor.status()["error"] and not sensor.status()["connected"])
    assert run.wait_for(2) == [wind(6.4, 275), wind(1.5, 10)]


def test_reopening_backs_off_and_is_logged_once(tmp_path, caplog):
    pauses = []

    class Stop(threading.Event):
        def wait(self, timeout):
            pauses.append(timeout)
            if len(pauses) == 8:
                self.set()

    on_port(str(tmp_path / "absent")).run(None, Stop())
    assert pauses == [0.25, 0.5, 1, 2, 4, 8, 10, 10]
    assert len(caplog.records) == 1


def test_a_port_has_one_reader(adapter):
    with running(on_port(adapter.port)), pytest.raises(WindcastError, match="other program"):
        on_port(adapter.port).probe()
    on_port(adapter.port).probe()


def refusal(port):
    with pytest.raises(WindcastError) as caught:
        on_port(str(port)).probe()
    return str(caught.value)


@pytest.mark.parametrize(
    "usb_id, driver, tty, brltty, causes",
    [
        ("1a86:7523", None, None, None, ["modprobe ch341"]),
        ("1a86:7523", None, None, "installed", ["modprobe ch341", "remove brltty"]),
        ("1a86:7523", "ch341-uart", None, "running", ["remove brltty"]),
        ("10c4:ea60", "cp210x", None, "installed", ["remove brltty"]),
        ("10c4:ea60", "cp210x", "ttyUSB1", "installed", ["check the adapter"]),
        ("0403:6001", "ftdi_sio", None, "running", ["check the adapter"]),
        ("046d:c52b", None, None, "running", ["check the adapter"]),
    ],
)
def test_why_an_adapter_has_no_port(linux, tmp_path, usb_id, driver, tty, brltty, causes):
    linux.adapter(usb_id, driver, tty)
    if brltty == "installed":
        linux.write("lib/udev/rules.d/85-brltty.rules")
    elif brltty == "running":
        linux.process(700, "brltty")
    text = refusal(tmp_path / "ttyUSB0")
    known = ["modprobe ch341", "remove brltty", "check the adapter"]
    assert [cause for cause in known if cause in text] == causes


def test_a_header_uart_that_this_board_lacks_gets_those_that_it_has(linux, tmp_path):
    for name in ("ttyTHS0", "ttyTHS3", "ttyS0"):
        linux.write(f"sys/class/tty/{name}/dev")
    assert refusal(tmp_path / "ttyTHS1").endswith("one of /dev/ttyTHS0, /dev/ttyTHS3")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_the_process_that_holds_a_port_is_named(adapter):
    hold = "import serial, sys; s = serial.Serial(sys.argv[1], exclusive=True); print(); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", hold, adapter.port], **pipes) as holder:
        holder.stdout.readline()
        text = refusal(adapter.port)
        holder.communicate(b"\n")
    assert f"(process {holder.pid}" in text


def test_another_users_process_is_known_by_its_lock(adapter, linux):
    linux.process(700, "weewxd", "weewx", locked=adapter.port)
    with serial.Serial(adapter.port, exclusive=True):
        assert "weewxd (process 700, service weewx) holds it" in refusal(adapter.port)


@pytest.mark.parametrize(
    "code, name, sign, text",
    [
        (errno.EBUSY, "ModemManager", "opened", "ModemManager holds it"),
        (errno.EBUSY, "ModemManager", None, "ModemManager is running, and probably"),
        (errno.EBUSY, "cron", None, "stop the other program"),
        (errno.EACCES, "getty", "terminal", "login console"),
        (errno.EACCES, "gpsd", "opened", "dialout"),
    ],
)
def test_why_the_kernel_refuses_a_port(adapter, linux, monkeypatch, code, name, sign, text):
    def refuse(*arguments, **keys):  # The kernel itself refuses root nothing.
        raise serial.SerialException(code, "could not open port")

    monkeypatch.setattr(serial, "Serial", refuse)
    linux.process(700, name, **({sign: adapter.port} if sign else {}))
    assert text in refusal(adapter.port)


def test_a_file_is_no_port(tmp_path):
    (tmp_path / "log").touch()
    with pytest.raises(WindcastError, match="not a serial port"):
        on_port(str(tmp_path / "log")).probe()


def test_bytes_without_a_line_end_leave_the_sensor_stale_and_stoppable(adapter):
    sensor = on_port(adapter.port, stale_after="200ms")

    def trickle():
        adapter.send(b"x" * 500)
        return sensor.status()["stale"] and sensor.status()["rejected"]

    with running(sensor):
        assert wait_until(trickle) == {"line too long": 1}


def test_an_endless_line_takes_no_memory():
    chunks = [b"x" * 10_000] * 2000
    decode("nmea")
    tracemalloc.start()
    readings, _ = decode("nmea", *chunks, b"\n" + GUST)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(readings) == 1
    assert peak < 2_000_000


def test_the_tail_of_a_delimited_line_is_not_taken_for_a_whole_one(adapter, monkeypatch):
    def open_in_mid_line(port, stop, really_open=SerialPort.open):
        really_open(port, stop)
        adapter.send(b"2.5\n")
        select.select([port._handle], [], [], TIMEOUT)

    monkeypatch.setattr(SerialPort, "open", open_in_mid_line)
    keys = {"fields": {"wind_speed": 1}, "units": {"wind_speed": "m/s"}}
    with running(on_port(adapter.port, "delimited", **keys)) as run:
        adapter.send(b"12.6\n")
        assert run.wait_for(1) == [{"wind_speed": 12.6}]


def test_an_instrument_that_must_be_polled(adapter):
    with running(on_port(adapter.port, "vaisala", poll="0R1", interval="50ms")) as run:
        for _ in range(2):
            assert select.select([adapter.far_end], [], [], TIMEOUT)[0]
            assert os.read(adapter.far_end, 5) == b"0R1\r\n"
            adapter.send(b"0R1,Dm=275D,Sm=6.4M\r\n")
        assert run.wait_for(2) == [wind(6.4, 275)] * 2


def test_a_tcp_gateway_that_is_down_then_up_then_hangs_up(gateway):
    host, port = gateway.getsockname()
    sensor = make_sensor(type="tcp", host=host, port=port, protocol="nmea")
    with pytest.raises(WindcastError, match="refused; check `host` and `port`"):
        sensor.probe()
    with running(sensor) as run:
        gateway.listen()
        for frames in (GUST + LULL[:12], LULL[12:] + GUST):
            with gateway.accept()[0] as link:
                link.sendall(frames)
        assert run.wait_for(2) == [wind(6.4, 275)] * 2


def test_udp_datagrams_need_no_line_end():
    address = ("127.0.0.1", free_port())
    sensor = make_sensor(type="udp", host=address[0], port=address[1], protocol="nmea")
    with running(sensor) as run, socket.socket(type=socket.SOCK_DGRAM) as sender:
        assert sensor.status()["connected"]
        for datagram in (GUST.strip(), b"", LULL + GUST):
            sender.sendto(datagram, address)
        assert run.wait_for(3) == [wind(6.4, 275), wind(1.5, 10), wind(6.4, 275)]
