"""`windcast run` as a process, with a real broker and a pseudo-terminal."""

import json
import operator
import os
import signal
import sys
from functools import reduce

import pytest

from tests.edge.daemon.helpers import (
    AVAILABILITY,
    BREEZE,
    FORECAST,
    HEALTH,
    MQTT_SENSOR,
    as_json,
    origins,
    reasons,
    replay,
    top,
)
from tests.support.broker import Broker, free_port, wait_until
from tests.support.bundles import wind_steps
from tests.support.daemon import DaemonProcess, windcast
from tests.support.simulation import START
from tests.support.web import write_certificate
from windcast.canonical_csv import read_readings
from windcast.daemon.storage.log_scan import log_files
from windcast.forecast.steps import Step


def serial_sensor(port):
    return f'[[sensor]]\ntype = "serial"\nport = "{port}"\nprotocol = "nmea"\n'


def sentence(speed):
    body = f"WIMWV,200.0,T,{speed:.1f},M,A"
    return f"${body}*{reduce(operator.xor, body.encode()):02X}\r\n".encode()


def plug_in(link):
    """A new pseudo-terminal at `link`. Returns its far end."""
    far, near = os.openpty()
    link.symlink_to(os.ttyname(near))
    os.close(near)
    return far


def test_a_burst_over_mqtt_gives_exactly_what_replay_prints(tmp_path, broker, bundle_path):
    rows = [Step(START + 60 * n, step.values) for n, step in enumerate(wind_steps(2000))]
    rows[500] = Step(rows[500].time, {"wind_speed": -9999.0, "temperature": 3.0})
    # A gap whose forecasts alone are more than the outbox holds.
    rows[1300:] = [Step(time + 600 * 530, values) for time, values in rows[1300:]]
    expected = replay(bundle_path, rows, tmp_path)[:-1]
    settings = top(bundle_path, "readings") + MQTT_SENSOR + broker.toml
    with broker.client("windcast/#") as client, DaemonProcess(tmp_path, settings) as daemon:
        assert client.wait_for(AVAILABILITY) == ["online"]
        for row in rows:
            client.publish("mast/readings", as_json(row), wait=False)
        assert client.wait_for(FORECAST, len(expected)) == expected
        assert daemon.stop() == 0
        assert client.wait_for(AVAILABILITY, 2) == ["online", "offline"]
    with broker.client("windcast/#") as latecomer:
        assert latecomer.wait_for(FORECAST) == expected[-1:]
        assert latecomer.wait_for(AVAILABILITY) == ["offline"]
        assert json.loads(latecomer.wait_for(HEALTH)[0])["status"] == "stopped"


def test_a_serial_port_at_one_second_steps_gives_what_replay_prints(tmp_path, quick_bundle_path):
    far = plug_in(tmp_path / "port")
    settings = top(quick_bundle_path) + serial_sensor(tmp_path / "port")
    speeds = [4.0, 5.5, 7.0]
    with DaemonProcess(tmp_path, settings) as daemon:
        daemon.wait_for_health(lambda health: health["sensors"][0]["connected"])
        daemon.wait_for_health(lambda health: health["backend"]["name"] == "cpu")
        for speed in speeds:
            os.write(far, sentence(speed))
            # Not until this reading's step has closed may the next be sent.
            count = speeds.index(speed) + 1
            sent = daemon.wait_for_health(lambda h, n=count: h["readings"]["accepted"] == n)["time"]
            wait_until(lambda t=sent: any(f["origin"] > t for f in daemon.printed()))
        assert daemon.stop() == 0
    os.close(far)
    live = daemon.printed()
    times = origins(live)
    assert times == list(range(int(times[0]), int(times[-1]) + 1))
    # Readings this quick may have given a gust, which begins a new file.
    logs = log_files(daemon.state_dir / "steps")
    heard = {time: values for path in logs for values, time in read_readings(path)}
    winds = [(values["wind_speed"], values["wind_direction"]) for values in heard.values()]
    assert winds == [(speed, 200.0) for speed in speeds]
    rows = [Step(time, heard.get(time, {})) for time in times]
    assert live == [json.loads(line) for line in replay(quick_bundle_path, rows, tmp_path)]
    assert any(None in reasons(forecast) for forecast in live)


def test_it_starts_without_broker_or_adapter_and_finds_both_again(tmp_path, quick_bundle_path):
    broker, link = Broker(tmp_path), tmp_path / "port"
    settings = top(quick_bundle_path) + serial_sensor(link) + MQTT_SENSOR + broker.toml
    with DaemonProcess(tmp_path, settings) as daemon:
        health = daemon.wait_for_health(lambda h: h["broker"]["queued"] and h["broker"]["error"])
        assert health["status"] == "degraded"
        for count in (1, 2):
            far = plug_in(link)
            with broker, broker.client("windcast/#") as client:
                wait_until(lambda: "online" in client.payloads(AVAILABILITY))
                client.publish("mast/readings", BREEZE)  # `online` promises that it is heard.
                daemon.wait_for_health(lambda health: health["sensors"][0]["connected"])
                os.write(far, sentence(6))
                daemon.wait_for_health(lambda h, n=count: h["readings"]["accepted"] == 2 * n)
                client.wait_for(FORECAST)
            os.close(far)
            link.unlink()
            daemon.wait_for_health(lambda h: not any(s["connected"] for s in h["sensors"]))
        assert daemon.stop() == 0
    assert "Traceback" not in daemon.log


def test_a_killed_daemon_goes_offline_by_its_will(tmp_path, broker, bundle_path):
    settings = top(bundle_path) + MQTT_SENSOR + broker.toml
    with broker.client(AVAILABILITY) as client, DaemonProcess(tmp_path, settings) as daemon:
        client.wait_for(AVAILABILITY)
        daemon.stop(signal.SIGKILL)
        assert client.wait_for(AVAILABILITY, 2) == ["online", "offline"]


def test_a_wrong_password_is_never_shown_and_a_reload_corrects_it(tmp_path, bundle_path):
    pem = write_certificate(tmp_path / "broker.pem")
    (tmp_path / "password").write_text("hunter-two\n")
    login = 'username = "mast"\npassword_file = "password"\nca_file = "broker.pem"\n'
    with Broker(tmp_path, ("mast", "hunter-three"), (pem, pem)) as broker:
        settings = top(bundle_path, "readings") + MQTT_SENSOR + broker.toml + login
        with broker.client("windcast/#") as client, DaemonProcess(tmp_path, settings) as daemon:
            health = daemon.wait_for_health(lambda health: health["broker"]["error"])
            assert "refuses the login" in health["broker"]["error"]
            (tmp_path / "password").write_text("hunter-three\n")
            daemon.process.send_signal(signal.SIGHUP)
            client.wait_for(AVAILABILITY)
            for number in range(31):
                reading = as_json(Step(START + 600 * number, BREEZE))
                client.publish("mast/readings", reading, wait=False)
            client.wait_for(FORECAST, 30)
    assert "hunter" not in daemon.log + json.dumps(health) + "".join(client.payloads(HEALTH))


def test_queued_forecasts_follow_each_reload_to_where_forecasts_now_go(
    tmp_path, broker, bundle_path
):
    settings = top(bundle_path, "readings") + MQTT_SENSOR + f"broker = {{ port = {broker.port} }}\n"
    wrong = f"[mqtt]\nport = {free_port()}\n"
    times = [START + 600 * number for number in range(11)]

    def reload(table, condition):
        daemon.path.write_text(settings + table)
        daemon.process.send_signal(signal.SIGHUP)
        return daemon.wait_for_health(lambda h: condition(h["broker"]))["broker"]

    def queue_five(readings):
        daemon.wait_for_health(lambda health: health["sensors"][0]["connected"])
        for time in readings:
            client.publish("mast/readings", as_json(Step(time, BREEZE)))
        daemon.wait_for_health(lambda health: health["broker"]["queued"] == 5)

    with broker.client(FORECAST) as client, DaemonProcess(tmp_path, settings + wrong) as daemon:
        queue_five(times[:6])
        assert reload(broker.toml, lambda status: status["connected"])["dropped"] == 0
        assert origins(map(json.loads, client.wait_for(FORECAST, 5))) == times[:5]
        reload(wrong, lambda status: status["error"])
        queue_five(times[6:])
        reload("", lambda status: status is None)
        assert origins(daemon.printed()) == times[5:10]
        reload(broker.toml, lambda status: status and status["connected"])
        assert origins(map(json.loads, client.wait_for(FORECAST, 6)[5:])) == [times[9]]


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs Linux")
def test_status_of_a_daemon_on_one_core(tmp_path, broker, bundle_path):
    code = (
        "import os, sys; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); "
        "from windcast.cli import main; sys.exit(main())"
    )
    settings = top(bundle_path, "readings") + MQTT_SENSOR + broker.toml
    with DaemonProcess(tmp_path, settings, command=[sys.executable, "-c", code]) as daemon:
        daemon.wait_for_health(lambda h: h["broker"]["connected"] and h["sensors"][0]["connected"])
        with broker.client() as client:
            client.publish("mast/readings", '{"wind_speed":')
            for number, step in enumerate(wind_steps(20)):
                client.publish("mast/readings", as_json(Step(START + 600 * number, step.values)))
        health = daemon.wait_for_health(lambda health: health["readings"]["accepted"] == 20)
        shown = windcast("status", "--config", daemon.path)
        assert shown.returncode == 0
        assert f"model     {health['model']}, steps of 10 min, backend cpu" in shown.stdout
        assert "20 readings" in shown.stdout
        assert "(persistence " in shown.stdout
        second = windcast("run", "--config", daemon.path)
        assert (second.returncode, second.stderr.count("\n")) == (2, 1)
        assert "another windcast daemon" in second.stderr
        assert daemon.stop(signal.SIGINT) == 0
    shown = windcast("status", "--config", daemon.path, "--json")
    assert (shown.returncode, json.loads(shown.stdout)["status"]) == (1, "stopped")
