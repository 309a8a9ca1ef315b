import errno
import re
import socket
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.support.broker import free_port
from tests.support.bundles import write_bundle
from tests.support.gpu import GENERATIONS, StandIns
from tests.support.talking_port import talking_port
from windcast.backends import auto
from windcast.backends.catalogue import missing_software
from windcast.checks import ports, system
from windcast.cli import main
from windcast.daemon.system.status_socket import StatusSocket
from windcast.outputs.modbus import ModbusSettings


@pytest.fixture
def port():
    with talking_port(b"$WIMWV,90,R,6.5,M,A*04\r\n") as name:
        yield name


@pytest.fixture
def check(tmp_path, port, capsys):
    """Runs the command. Gives its status, and its lines by subject."""
    write_bundle(tmp_path / "roof.windcast")

    def run(top="", tables="", bundle="roof.windcast", port=port):
        path = tmp_path / "windcast.toml"
        sensor = f'[[sensor]]\nname = "mast"\ntype = "serial"\nport = "{port}"\nprotocol = "nmea"'
        path.write_text(f'bundle = "{bundle}"\n{top}\n{sensor}\n{tables}')
        status = main(["check", "--config", str(path)])
        lines = {}
        for line in capsys.readouterr().out.splitlines():
            result, subject, text = line.split(None, 2)
            lines[subject] = lines.get(subject, "") + f"{result}: {text}\n"
        return status, lines

    return run


def test_a_sound_device_passes_and_is_left_as_it_was(check, broker, tmp_path):
    status, lines = check(tables=f"{broker.toml}[page]\nport = {free_port()}")
    assert status == 0
    for subject in ("config", "state", "bundle", "backend", "sensor", "broker", "page"):
        assert lines[subject].startswith("ok"), lines
    assert not (tmp_path / "state").exists()


def test_every_fault_is_reported_in_one_run_with_its_remedy(check, tmp_path, monkeypatch):
    (tmp_path / "state").write_text("a file")
    monkeypatch.setattr(system, "time", SimpleNamespace(time=lambda: 1e9))
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        taken.listen(1)
        tables = f'[mqtt]\nhost = "127.0.0.1"\nport = {free_port()}\n'
        tables += f"[page]\nport = {taken.getsockname()[1]}"
        status, lines = check(tables=tables, bundle="absent.windcast", port=tmp_path / "unplugged")
    assert status == 1
    for subject, remedy in [
        ("state", "change `state_dir`"),
        ("bundle", "windcast train"),
        ("sensor", "check the adapter"),
        ("broker", "; "),
        ("page", "free `port`"),
        ("clock", "timedatectl"),
    ]:
        assert lines[subject].startswith("FAILED") and remedy in lines[subject]


@pytest.mark.skipif(not missing_software("tensorrt"), reason="needs a machine without TensorRT")
def test_a_named_backend_that_cannot_start_fails(check):
    status, lines = check(top='backend = "tensorrt"')
    assert status == 1 and re.match("FAILED.*JetPack", lines["backend"])


def test_a_wrong_configuration_exits_2(check):
    assert check(top="bundel = 1") == (2, {})


@pytest.mark.parametrize("stale, result", [(False, "ok"), (True, "warning")])
def test_a_port_that_the_daemon_holds_is_not_opened(check, tmp_path, stale, result):
    health = {"sensors": [{"name": "mast", "connected": True, "stale": stale}], "backend": None}
    daemon = StatusSocket(tmp_path / "state", lambda: health)
    try:
        status, lines = check(port=tmp_path / "would-fail")
    finally:
        daemon.close()
    assert status == 0 and lines["sensor"].startswith(result)


@pytest.mark.parametrize("sign", ["terminal", "argument"])
def test_nvgetty_fails_only_the_port_that_it_holds(check, linux, port, tmp_path, sign):
    linux.process(700, "getty", "nvgetty", argument="ttyTHS0")
    assert check()[1]["sensor"].startswith("ok")
    linux.process(701, "getty", "nvgetty", **{sign: port})
    (tmp_path / "mast").symlink_to(port)
    status, lines = check(port="mast")
    assert status == 1 and "disable --now nvgetty" in lines["sensor"]


def test_another_login_console_is_named_by_its_service(check, linux, port):
    linux.process(700, "login", "system-serial\\x2dgetty.slice/serial-getty@ttyS0", terminal=port)
    status, lines = check()
    assert status == 1 and "turn off serial-getty@ttyS0 with" in lines["sensor"]


def test_a_program_that_shares_the_port_without_a_lock_is_a_warning(check, linux, port):
    linux.process(700, "gpsd", "gpsd", opened=port)
    status, lines = check()
    assert status == 0 and re.match(r"warning.*gpsd \(process 700", lines["sensor"])


def test_an_adapter_without_a_port_is_explained(check, linux):
    linux.adapter("1a86:7523")
    status, lines = check(port="ttyUSB0")
    assert status == 1 and "CH340 adapter on USB has no driver" in lines["sensor"]


@pytest.fixture
def broken_gpu(tmp_path, monkeypatch):
    stand_ins = StandIns(tmp_path / "gpu", monkeypatch, GENERATIONS[0])
    stand_ins.set("builder_refuses", "CUDA initialization failure with error: 35")
    yield
    stand_ins.remove()


@pytest.mark.slow
def test_a_gpu_failure_is_given_with_tensorrts_reason(check, broken_gpu, monkeypatch):
    status, lines = check(top='backend = "tensorrt"')
    assert status == 1 and re.match("FAILED.*error: 35", lines["backend"])
    assert re.match("ok.*too quick", check()[1]["backend"])
    monkeypatch.setattr(auto, "total_memory", lambda: 1e30)  # Now a GPU could win.
    status, lines = check()
    assert status == 0 and re.match("warning.*error: 35", lines["backend"])


def test_the_running_daemons_gpu_failure_is_passed_on(check, broken_gpu, tmp_path):
    backend = {"name": "cpu", "requested": "auto", "preparing": False, "error": "cuInit failed"}
    daemon = StatusSocket(tmp_path / "state", lambda: {"sensors": [], "backend": backend})
    try:
        status, lines = check()
    finally:
        daemon.close()
    assert status == 0 and re.match("warning.*cuInit failed", lines["backend"])


@pytest.mark.parametrize(
    "name, state, bundle, warnings",
    [
        ("windcast", "/var/lib/windcast/deeper", "/etc/windcast/roof.windcast", 0),
        ("east", "/var/lib/windcast-east", "/srv/roof.windcast", 0),
        ("east", "/var/lib/windcast", "/etc/windcast/roof.windcast", 1),
        ("windcast", "/srv/state", "/home/someone/roof.windcast", 2),
    ],
)
def test_paths_that_the_units_sandbox_would_block(name, state, bundle, warnings):
    path = system.SERVICE_FOLDER / (name + ".toml")
    config = SimpleNamespace(
        path=path, state_dir=Path(state), bundle=Path(bundle), starter=None, update=None
    )
    for runs, more in ((None, 0), ("/srv/runs.csv", 0), ("/tmp/runs.csv", 1)):
        config.weather = runs and SimpleNamespace(file=Path(runs))
        assert len(list(system.check_sandbox(config))) == warnings + more


def test_the_page_and_the_modbus_server_cannot_share_a_port(check):
    tables = "[page]\nport = {0}\n[modbus_server]\nport = {0}".format(free_port())
    status, lines = check(tables=tables)
    assert status == 1 and lines["page"].startswith("ok")
    assert re.match(r"FAILED.*in use; in \[modbus_server\]", lines["modbus"])


def test_the_modbus_port_of_a_running_daemon_is_left_to_it():
    config = SimpleNamespace(page=None, modbus_server=ModbusSettings(port=free_port()))
    held = {**config.modbus_server._asdict(), "error": None}
    [finding] = ports.check_ports(config, {"modbus_server": held})
    assert finding.result == "ok" and "running daemon" in finding.text
    [finding] = ports.check_ports(config, {"modbus_server": {**held, "error": "in use"}})
    assert finding == ("FAILED", "modbus", "in use")
    assert list(ports.check_ports(config, {})) == [("ok", "modbus", "its port is free")]


@pytest.mark.parametrize(("folder", "result"), [("/etc/windcast", "warning"), ("/srv", "FAILED")])
def test_a_low_port_names_the_right_that_it_needs(folder, result, monkeypatch):
    def refuse(_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr("socketserver.TCPServer.server_bind", refuse)
    path, address = Path(folder, "windcast.toml"), ModbusSettings(port=502)
    [finding] = ports.check_ports(
        SimpleNamespace(page=None, modbus_server=address, path=path), None
    )
    assert finding.result == result
    assert "from 1024 up, or give the service CAP_NET_BIND_SERVICE" in finding.text
