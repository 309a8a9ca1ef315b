"""Two daemons for one site, and two devices from one card, on a real broker."""

import contextlib
import json
import shutil
import signal
import socket
import socketserver
import sys
import threading

import pytest

from tests.edge.daemon.helpers import AVAILABILITY, HEALTH, MQTT_SENSOR, top
from tests.support.broker import Broker, wait_until
from tests.support.daemon import DaemonProcess
from tests.support.old_broker import old_broker
from windcast.mqtt.client import Message
from windcast.mqtt.settings import BrokerSettings
from windcast.outputs.doubles import MAX_DOUBLES, SILENCE_SECONDS, Doubles
from windcast.outputs.mqtt import MqttOutput

ON_A_BOARD = """
import pathlib, sys
from windcast import cli
from windcast.daemon import identity
identity.SYSFS = pathlib.Path(sys.argv.pop(1))
sys.exit(cli.main(sys.argv[1:]))
"""


def device(folder, settings, serial):
    """A daemon on a board with that serial number."""
    tree = folder / "sys/firmware/devicetree/base"
    tree.mkdir(parents=True, exist_ok=True)
    (tree / "serial-number").write_text(serial + "\0")
    command = [sys.executable, "-c", ON_A_BOARD, str(folder / "sys")]
    return DaemonProcess(folder, settings, command=command)


def doubles(health):
    return [problem for problem in health["problems"] if "another daemon" in problem]


def retained(broker, topic):
    with broker.client(topic) as client:
        return client.wait_for(topic)[0]


def health_of(instance, status="ok", name="mast"):
    device = {"id": "id-" + instance, "name": name}
    return {"status": status, "instance": instance, "device": device}


@contextlib.contextmanager
def speaking(settings, instance, identity=None):
    """An output, and a thread that does for it what the loop does."""
    output = MqttOutput(settings, "roof", identity or instance, False, lambda: None)
    stop = threading.Event()

    def turn():
        while not stop.wait(0.01):
            output.announce(True)

    loop = threading.Thread(target=turn)
    output.send_health(health_of(instance))
    output.start()
    loop.start()
    try:
        yield output
    finally:
        stop.set()
        loop.join()
        output.close(health_of(instance, "stopped"))


def test_a_clone_is_named_by_both_and_the_site_is_online_while_either_runs(
    tmp_path, broker, bundle_path
):
    settings = top(bundle_path) + MQTT_SENSOR + broker.toml
    first = device(tmp_path / "first", settings, "1001")
    with broker.client("windcast/#") as client, first:
        client.wait_for(AVAILABILITY)
        shutil.copytree(
            str(first.state_dir),
            str(tmp_path / "second/state"),
            ignore=shutil.ignore_patterns("*.sock*"),
        )
        second = device(tmp_path / "second", settings, "1002")
        with second:
            one, two = first.wait_for_health(doubles), second.wait_for_health(doubles)
            assert one["device"]["id"] != two["device"]["id"]
            for own, other in (one, two), (two, one):
                assert "{name} ({id})".format(**other["device"]) in doubles(own)[0]
                assert own["broker"]["doubles"] == [other["device"]]
                assert own["broker"]["connections"] == 1
            client.wait_for(AVAILABILITY, 2)
            assert first.stop() == 0
            client.wait_for(AVAILABILITY, 4)
            second.wait_for_health(lambda health: not doubles(health))
            wait_until(lambda: json.loads(retained(broker, HEALTH))["instance"] == two["instance"])
            assert retained(broker, AVAILABILITY) == "online"

            again = first.start().wait_for_health(doubles)
            assert again["device"] == one["device"] and again["instance"] != one["instance"]
            client.wait_for(AVAILABILITY, 5)
            second.stop(signal.SIGKILL)
        client.wait_for(AVAILABILITY, 7)
        first.wait_for_health(lambda health: not doubles(health))
        assert retained(broker, AVAILABILITY) == "online"
        assert first.stop() == 0
        said = client.wait_for(AVAILABILITY, 8)
    assert " ".join(said) == "online online offline online online offline online offline"
    assert len(client.payloads(HEALTH)) < 40
    for daemon in first, second:  # Their sensors' connections have held, too.
        assert "no connection" not in daemon.log


@pytest.mark.parametrize("is_old", [False, True], ids=["MQTT 5", "MQTT 3.1.1"])
def test_our_own_health_is_no_double_be_it_from_before_a_restart(broker, is_old):
    with old_broker(broker) as port, broker.client(AVAILABILITY) as client:
        client.publish(HEALTH, health_of("killed"), retain=True)
        settings = BrokerSettings(broker.host, port if is_old else broker.port)
        with speaking(settings, "restarted") as output:
            client.wait_for(AVAILABILITY)
            client.publish(HEALTH, health_of("other"))
            wait_until(output.double)
            assert output.status()["doubles"] == [{"id": "id-other", "name": "mast"}]


def test_clones_that_no_hardware_tells_apart_part_their_ids_and_say_why(broker, caplog):
    with speaking(broker.settings, "a", "same") as a, speaking(broker.settings, "b", "same") as b:
        wait_until(lambda: "copy of this one's card" in caplog.text)
        wait_until(lambda: a.status()["confirmed"] and b.status()["confirmed"])
        wait_until(lambda: retained(broker, AVAILABILITY) == "online")
        assert a.status()["connections"] + b.status()["connections"] <= 6
    assert not any(key in caplog.text for key in ("`host`", "`port`", "`tls`"))


def test_without_leave_to_read_online_is_repeated(tmp_path, monkeypatch):
    monkeypatch.setattr("windcast.outputs.mqtt.UNHEARD_SECONDS", 0.1)
    broker = Broker(tmp_path, rules=["topic write windcast/#"])
    with broker, speaking(broker.settings, "a") as output:
        said = []
        deliver = output.outbox.delivered
        output.outbox.delivered = lambda one: (said.append(one.payload), deliver(one))
        wait_until(lambda: said.count(b"online") >= 2)
        assert output.status()["connections"] == 1 and output.problem() is None


def test_a_broker_that_hangs_up_on_a_subscription_still_gets_the_messages(broker):
    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection((broker.host, broker.port)) as behind:
                threading.Thread(target=self.carry, args=(behind, self.request)).start()
                self.carry(self.request, behind)

        def carry(self, source, target):
            with contextlib.suppress(OSError):
                for data in iter(lambda: source.recv(65536), b""):
                    if data.startswith(b"\x82"):  # SUBSCRIBE
                        break
                    target.sendall(data)
                target.shutdown(socket.SHUT_RDWR)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        with speaking(BrokerSettings(*server.server_address), "a") as output:
            wait_until(lambda: output.status()["confirmed"])
            wait_until(lambda: retained(broker, AVAILABILITY) == "online")
            assert output.status()["error"] is None
        server.shutdown()


def heard(*payloads):
    found = Doubles()
    found.own = health_of("own")
    for payload in payloads:
        content = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        found.hear(Message(HEALTH, content), 0)
    return found


def test_a_double_that_falls_silent_is_forgotten():
    found = heard(health_of("other"))
    assert found.problem(SILENCE_SECONDS - 1) and not found.problem(SILENCE_SECONDS)


def test_an_earlier_release_and_a_copied_state_folder_are_named():
    assert "an earlier release" in heard({"status": "ok", "pid": 7}).problem(0)
    assert "delete device.json" in heard({**health_of("own"), "instance": "copy"}).problem(0)


def test_what_others_publish_is_bounded_and_stays_text():
    junk = [b"", b"\xff", b"[" * 5000, [], {}, {"pid": 1e999}, {"instance": "a", "device": 3}]
    assert heard(*junk).problem(0) is None
    found = heard(*(health_of(str(number), name="\x1b\n" * 500) for number in range(50)))
    assert len(found.devices(0)) == MAX_DOUBLES
    assert found.problem(0).isprintable() and len(found.problem(0)) < 1000
