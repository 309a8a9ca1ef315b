import dataclasses
import socket
import threading
from contextlib import contextmanager

import pytest

from tests.support.broker import Broker, free_port, wait_until
from tests.support.web import write_certificate
from windcast.mqtt import client as module
from windcast.mqtt.client import BrokerClient, BrokerError
from windcast.mqtt.settings import BrokerSettings


@contextmanager
def running(client):
    stop = threading.Event()
    thread = threading.Thread(target=client.run, args=(stop,), daemon=True)
    thread.start()
    wait_until(lambda: client.connected)
    yield
    stop.set()


def test_subscriptions_are_renewed_after_the_broker_restarts(broker):
    received = []
    client = BrokerClient(broker.settings, {"mast/+": received.append, "other": None})
    with running(client):
        broker.restart()
        wait_until(lambda: client.connections == 2)
        with broker.client() as sender:
            sender.publish("mast/readings", "6.8")
        wait_until(lambda: received)
    assert [(message.payload, message.retain) for message in received] == [(b"6.8", False)]
    assert client.handler_errors == 0


def test_an_error_in_a_handler_costs_only_its_message(broker):
    received = []
    client = BrokerClient(broker.settings, {"n": lambda m: received.append(int(m.payload))})
    with running(client), broker.client() as sender:
        sender.publish("n", '{"speed":')
        sender.publish("n", "2")
        assert wait_until(lambda: received) == [2]
    assert (client.handler_errors, client.connections) == (1, 1)


def test_login_and_tls(tmp_path):
    certificate = write_certificate(tmp_path / "broker.pem")
    with Broker(tmp_path, ("mast", "s3cret pw"), (certificate, certificate)) as broker:
        BrokerClient(broker.settings).probe()
        for change, remedy in [
            ({"password": "wrong"}, "refuses the login; check `username`"),
            ({"ca_file": write_certificate(tmp_path / "other.pem")}, "check `ca_file`"),
            ({"host": "localhost"}, "check `ca_file`, that `host` is the certificate's name"),
            ({"tls": False}, "`port` and `tls`"),
        ]:
            with pytest.raises(BrokerError, match=remedy):
                BrokerClient(dataclasses.replace(broker.settings, **change)).probe()
    assert "s3cret" not in repr(broker.settings)


def test_an_absent_broker_is_named():
    port = free_port()
    with pytest.raises(BrokerError, match=f"127.0.0.1:{port}: Connection refused; check"):
        BrokerClient(BrokerSettings(port=port)).probe()


def test_a_port_that_never_answers_is_given_up(monkeypatch):
    monkeypatch.setattr(module, "ANSWER_SECONDS", 0)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        silent.listen()
        with pytest.raises(BrokerError, match="does not answer"):
            BrokerClient(BrokerSettings(port=silent.getsockname()[1])).probe()
