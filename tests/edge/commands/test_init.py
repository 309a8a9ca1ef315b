"""`windcast init`, against instruments on pseudo-terminals in a made-up /dev."""

import os
import random
import select
import socket
import subprocess
import sys
import termios
import time
from contextlib import contextmanager

import pytest
import serial

from examples import anemometer
from tests.support.broker import free_port, wait_until
from tests.support.sensors import Adapter, gill, nmea
from tests.support.wires import serving
from windcast.cli import main
from windcast.daemon.config import load_config
from windcast.discovery import scan
from windcast.sensors.transports import port_faults

MWV = nmea("WIMWV,270,R,6.5,M,A")


def repeating(action):
    return serving(lambda: (time.sleep(0.01), action()))


class Device:
    def __init__(self, root, capsys):
        self.root, self.config, self._capsys = root, root / "windcast.toml", capsys

    @contextmanager
    def instrument(self, data, baud=9600, name="ttyUSB0"):
        """`data` is what it sends again and again, or a function that gives that."""
        chance = random.Random(0)
        lines = data if callable(data) else lambda: data
        with Adapter(self.root / "dev", name) as adapter:
            os.set_blocking(adapter.far_end, False)
            with repeating(lambda: anemometer.send(adapter.far_end, baud, lines(), chance)):
                yield adapter
            assert not select.select([adapter.far_end], [], [], 0)[0], "something was sent to it"

    def init(self, *flags):
        status = main(["init", "--config", str(self.config), "--listen", "0.6s", *flags])
        assert not list(self.root.glob(".*"))
        return status, self._capsys.readouterr()

    def sensor(self, *flags, wind="6.5 m/s from 270"):
        status, printed = self.init(*flags)
        assert status == 0, printed.err
        assert wind in printed.out
        [table] = load_config(self.config).sensor_tables
        return table

    def refusal(self, *flags):
        before = self.config.exists() and self.config.read_bytes()
        status, printed = self.init(*flags)
        assert status == 2 and "Wrote" not in printed.out
        assert (self.config.exists() and self.config.read_bytes()) == before
        return printed.err

    def write(self, path, text):
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        (self.root / path).write_text(text)


@pytest.fixture
def device(tmp_path, monkeypatch, capsys):
    (tmp_path / "dev/serial/by-id").mkdir(parents=True)
    monkeypatch.setattr(port_faults, "ROOT", tmp_path)
    return Device(tmp_path, capsys)


def test_it_finds_the_instrument_by_its_stable_name_and_leaves_the_console_alone(device):
    device.write("sys/class/tty/console/active", "tty0 ttyS0\n")
    stable = device.root / "dev/serial/by-id/usb-FTDI-if00-port0"
    stable.symlink_to("../../ttyUSB1")
    with device.instrument(MWV, name="ttyS0") as console, device.instrument(b""):
        untouched = termios.tcgetattr(console.far_end)
        with device.instrument(MWV, 4800, "ttyUSB1"):
            table = device.sensor()
        assert "the system's console" in device.refusal("--force", "--port", console.port)
        assert termios.tcgetattr(console.far_end) == untouched
    assert table == {
        "type": "serial",
        "port": str(stable),
        "baud": 4800,
        "framing": "8N1",
        "protocol": "nmea",
    }
    config = load_config(device.config)
    assert config.starter.step_seconds == 600 and config.broker is None
    assert (config.page.host, config.page.port) == ("127.0.0.1", 8080)


def on_the_wire(data, framing):
    """As a port at 8N1 reads it."""
    eighth = {
        "8N1": lambda byte: 0,
        "7E1": lambda byte: bin(byte).count("1") % 2,
        "7O1": lambda byte: 1 - bin(byte).count("1") % 2,
        "7N2": lambda byte: 1,
    }[framing]
    return bytes(byte | eighth(byte) << 7 for byte in data)


@pytest.mark.parametrize("seed", range(8))
def test_any_protocol_is_recognised_at_any_rate_and_framing_through_noise(device, seed):
    chance = random.Random(seed)
    protocol = [*anemometer.PROTOCOLS, "json", "delimited"][seed % 5]
    baud, framing = scan.BAUD_RATES[seed], chance.choice(["8N1", "8N1", "7E1", "7O1", "7N2"])
    speed, direction = chance.randrange(1, 30), chance.randrange(360)
    line = {
        "json": f'{{"wind_speed": {speed}, "wind_direction": {direction}}}\n'.encode(),
        "delimited": f"{direction};{speed},0\r\n".encode(),
    }.get(protocol) or anemometer.line(protocol, speed, direction)
    flags = ["--field", "wind_speed=2", "--field", "wind_direction=1", "--unit", "wind_speed=m/s"]

    def noisy():
        burst = bytes(chance.randrange(128, 256) for _ in range(chance.randrange(1, 6)))
        noise = burst + on_the_wire(b"\n", framing) if chance.random() < 0.2 else b""
        cut = len(line) // 2 if protocol in ("nmea", "gill") and noise else 0  # These can tell.
        return on_the_wire(line[:cut], framing) + noise + on_the_wire(line, framing)

    with device.instrument(noisy, baud):
        wind = f"{speed}.0 m/s from {direction} "
        table = device.sensor(*flags * (protocol == "delimited"), wind=wind)
    assert (table["protocol"], table["baud"], table["framing"]) == (protocol, baud, framing)


def test_a_parity_bit_after_eight_data_bits_is_found_in_a_second_round(device, monkeypatch):
    """A pseudo-terminal has no parity, so the instrument is told what was asked for."""
    real, parities = serial.Serial, ["N"]

    def without_parity(port, baud, bits, parity, *others, **keys):
        parities.append(parity)
        return real(port, baud, bits, "N", *others, **keys)

    monkeypatch.setattr(serial, "Serial", without_parity)
    with device.instrument(lambda: MWV if parities[-1] == "E" else b"\xfe\x00\x98"):
        assert device.sensor("--baud", "9600")["framing"] == "8E1"


def test_a_line_that_damages_much_draws_a_warning(device, caplog):
    with device.instrument(MWV + 3 * MWV.replace(b"6.5", b"9.5")):
        device.sensor()
    assert "Many lines are damaged" in caplog.text


def test_no_port_and_a_wrong_port_are_told_apart(device):
    device.write("dev/ttyS1", "")
    device.write("sys/class/tty/ttyS1/type", "0\n")
    assert "no serial port: plug" in device.refusal()
    assert "No such file" in device.refusal("--port", str(device.root / "dev/ttyUSB7"))
    assert "not a serial port" in device.refusal("--port", str(device.root / "dev/ttyS1"))


def test_a_port_without_permission_names_the_group(device, monkeypatch):
    """Root, who runs CI, is refused nothing."""
    real_open = os.open

    def refusing(path, *others, **keys):
        if str(path).endswith("ttyUSB0"):
            raise PermissionError(13, "Permission denied")
        return real_open(path, *others, **keys)

    monkeypatch.setattr(os, "open", refusing)
    with device.instrument(MWV):
        refusal = device.refusal()
    assert "Permission denied" in refusal and "dialout" in refusal and "sudo" in refusal


def test_a_port_that_the_daemon_holds_is_left_to_it(device):
    with device.instrument(MWV) as adapter:
        device.sensor("--page", str(free_port()))
        command = [sys.executable, "-m", "windcast", "run", "--config", str(device.config)]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as daemon:
            try:
                device.write("proc/locks", "")
                (device.root / f"proc/{daemon.pid}").symlink_to(f"/proc/{daemon.pid}")
                wait_until(lambda: port_faults.holders(adapter.port), "the daemon")
                for flags in ([], ["--port", adapter.port]):
                    assert "running daemon holds it; stop" in device.refusal("--force", *flags)
            finally:
                daemon.kill()


@pytest.mark.parametrize(
    "data, baud, words",
    [
        (b"", 9600, ["is silent", "Modbus"]),
        (b"Hello, I am \x1b[2J a kettle with a long name\n", 9600, [r"am \x1b[2J", "9600"]),
        (MWV, 300, ["not understood", r"\x", "--baud"]),
        (nmea("GPGLL,4916.45,N,12311.12,W"), 9600, ["nmea", "no wind speed", "GPGLL"]),
        (gill("Q,+001.00,-002.00,M,00,"), 9600, ["gill", "set the instrument to polar"]),
    ],
    ids=["silence", "text", "garbage", "no wind", "wrong mode"],
)
def test_a_line_without_wind_is_explained(device, data, baud, words):
    with device.instrument(data, baud):
        refusal = device.refusal("--listen", "0.4s")
    assert [word for word in words if word not in refusal] == []


@pytest.mark.parametrize(
    "data, flag, choice, key",
    [
        (gill("Q,090,004.00,M,00,") + gill("R,270,006.50,M,00,"), "--address", "R", "address"),
        (b"0R1,Dm=090D,Sm=4.0M\r\n1R1,Dm=270D,Sm=6.5M\r\n", "--address", "1", "address"),
        (MWV + nmea("IIMWV,90,R,4.0,M,A"), "--address", "WI", "talker"),
        (MWV + gill("Q,090,004.00,M,00,"), "--protocol", "nmea", "protocol"),
    ],
    ids=["gill", "vaisala", "nmea", "two protocols"],
)
def test_one_of_two_instruments_on_a_line_must_be_chosen(device, data, flag, choice, key):
    with device.instrument(data):
        refusal = device.refusal()
        assert "several instruments" in refusal and flag in refusal
        assert device.sensor(flag, choice)[key] == choice


def test_one_of_two_ports_with_wind_must_be_chosen(device):
    with device.instrument(MWV), device.instrument(MWV, name="ttyACM0"):
        refusal = device.refusal()
    assert all(word in refusal for word in ("ttyUSB0", "ttyACM0", "--port"))


@pytest.mark.parametrize(
    "line, key", [(b"270,23.4\n", "2"), (b'{"a": {"v": 23.4}, "d": 270}\n', "a.v")]
)
def test_neither_a_column_nor_a_unit_is_guessed(device, line, key):
    field = ["--field", "wind_speed=" + key]
    with device.instrument(line):
        refusal = device.refusal()
        assert "--field wind_speed=" in refusal and "23.4" in refusal
        assert "--unit wind_speed=" in device.refusal(*field)
        device.sensor(*field, "--unit", "wind_speed=km/h", wind="6.5 m/s.")


def test_at_a_terminal_it_asks_again_after_a_bad_answer_and_offers_defaults(device, monkeypatch):
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"9\n2\n1\nfurlongs\nkm/h\nroof\n\n")
    with open(terminal) as stdin, device.instrument(b"270,23.4\n"):
        monkeypatch.setattr(sys, "stdin", stdin)
        assert "--field" in device.refusal("--yes")
        table = device.sensor()
    os.close(keyboard)
    assert table["fields"] == {"wind_speed": 2, "wind_direction": 1}
    starter = load_config(device.config).starter
    assert (starter.site, starter.step_seconds) == ("roof", 600)


def test_only_force_replaces_a_configuration_and_text_stays_text(device):
    old = (
        'site = "barn"\nstep = "1h"\nthresholds = [3, 12.5]\n'
        '[[sensor]]\ntype = "mqtt"\ntopic = "old"\n'
        '[mqtt]\nusername = "me"\npassword = "a\\"\\n[b]\\\\"\n'
    )
    device.config.write_text(old)
    device.config.chmod(0o600)
    before = load_config(device.config)
    site = 'a" # \\ [mqtt] é'
    with device.instrument(MWV, name='tty"\n[x]') as adapter:
        assert "--force" in device.refusal("--port", adapter.port)
        assert (
            device.sensor("--force", "--port", adapter.port, "--site", site)["port"] == adapter.port
        )
    after = load_config(device.config)
    assert (after.starter.site, after.starter.step_seconds) == (site, 3600)
    assert (after.broker, after.thresholds) == (before.broker, before.thresholds)
    backup = device.root / "windcast.toml.old"
    assert backup.read_text() == old
    assert {path.stat().st_mode & 0o777 for path in (backup, device.config)} == {0o600}


@pytest.mark.parametrize(
    "flags, word",
    [
        (["--step", "soon"], "soon"),
        (["--site", "a\nb"], "cannot name a site"),
        (["--page", "99999"], "--page"),
        (["--topic", "mast"], "--broker"),
        (["--udp", "127.0.0.1"], "HOST:PORT"),
        (["--unit", "km/h"], "wind_speed=km/h"),
        (["--unit", "wind_speed=furlongs"], "knots"),
        (["--field", "speed=1"], "wind_speed"),
    ],
)
def test_a_wrong_flag_is_refused_before_listening(device, flags, word):
    assert word in device.refusal(*flags)


def test_datagrams(device):
    address = ("127.0.0.1", free_port())
    with socket.socket(type=socket.SOCK_DGRAM) as hub, repeating(lambda: hub.sendto(MWV, address)):
        table = device.sensor("--udp", "{}:{}".format(*address))
    assert table == {"type": "udp", "host": address[0], "port": address[1], "protocol": "nmea"}


def test_a_topic_is_read_by_its_preset_or_by_the_fields_that_are_named(device, broker):
    def publish():
        client.publish("weewx", {"windSpeed_kph": 23.4, "windDir": 270})
        client.publish("bare", "23.4")
        for number, speed in [(7, 2.0), (140, 6.5)]:
            radio = {"model": "WH24", "id": number, "wind_avg_m_s": speed, "wind_dir_deg": 270}
            client.publish("radio", radio)

    flags = ["--force", "--broker", f"{broker.host}:{broker.port}", "--topic"]
    with broker.client() as client, repeating(publish):
        assert device.sensor(*flags, "weewx")["preset"] == "weewx"
        assert load_config(device.config).broker == broker.settings
        assert "--address" in device.refusal(*flags, "radio")
        assert device.sensor(*flags, "radio", "--address", "140")["match"]["id"] == 140
        assert "--unit wind_speed=" in device.refusal(*flags, "bare", "--field", "wind_speed=bare")
        named = ["--field", "wind_speed=bare", "--unit", "wind_speed=km/h"]
        device.sensor(*flags, "bare", *named, wind="6.5 m/s.")
        assert "access rules" in device.refusal(*flags, "quiet", "--listen", "0.2s")
