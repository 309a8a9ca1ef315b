import json
import random

import pytest

from tests.support.broker import wait_until
from tests.support.sensors import make_sensor, running, wind
from tests.support.web import WebServer
from windcast.errors import ConfigError, WindcastError
from windcast.sensors.polled_url import MAX_REPLY_BYTES

SECRET = "s3cret"


@pytest.fixture
def server(tmp_path):
    with WebServer(tmp_path) as started:
        yield started


def poller(server, answer, **keys):
    server.faults[".json"] = lambda handler, _: answer(handler)
    url = f"{server.url}/{SECRET}/now.json?key={SECRET}"
    return make_sensor(type="http", url=url, interval="0.01s", **keys)


def poll(server, replies, headers=(), **keys):
    """What the replies give. The last is repeated for ever."""

    def answer(handler):
        body = json.dumps(replies[min(len(server.requests), len(replies)) - 1]).encode()
        handler.head(200, len(body), headers)
        handler.send(body)

    sensor = poller(server, answer, **keys)
    with running(sensor) as run:
        wait_until(lambda: sensor.status()["heard"] > len(replies) + 1)
    return [reading.values for reading in run.readings]


@pytest.mark.parametrize("keys", [{}, {"stamps": "ignore"}])
def test_a_reply_that_repeats_its_stamp_is_no_new_reading(server, keys):
    rng = random.Random(1)
    stamps = sorted(rng.randrange(1, 12) for _ in range(20))
    found = poll(server, [{"time": 60 * n, "wind_speed": n // 2} for n in stamps], **keys)
    assert found == [{"wind_speed": n // 2} for n in sorted(set(stamps))]


def test_without_a_stamp_every_reply_counts(server):
    assert poll(server, [36], channel="wind_speed", unit="km/h")[:3] == [{"wind_speed": 10}] * 3


def test_a_file_that_is_no_longer_written_is_no_new_reading(server):
    headers = {"Last-Modified": "Thu, 01 Jan 2026 00:10:00 GMT"}
    assert poll(server, [wind(5, 9), wind(6, 9)], headers) == [wind(5, 9), wind(6, 9)]


def test_signal_ks_tree_keeps_a_dead_anemometers_last_value_which_is_not_used(server):
    def tree(second):
        speed = {"value": 6.5, "timestamp": "2026-01-01T00:10:00Z"}
        air = {"value": 283.15, "timestamp": f"2026-01-01T00:10:{second:02}Z"}
        return {"environment": {"wind": {"speedApparent": speed}, "outside": {"temperature": air}}}

    found = poll(server, [tree(0), tree(10)], preset="signalk")
    assert found == [{"wind_speed": 6.5, "temperature": 10}, {"temperature": 10}]


def test_a_token_is_sent(server):
    server.token = SECRET
    assert poll(server, [{"power": 1}], token=SECRET)[0] == {"power": 1}


def endless(handler):
    handler.head(200)
    handler.repeat(b" " * MAX_REPLY_BYTES)


def trickle(handler):
    handler.head(200)
    handler.repeat(b" ", 0.02)


@pytest.mark.parametrize(
    "answer, cause",
    [
        (lambda handler: handler.head(401, 0), "status 401; check `token`"),
        (lambda handler: handler.head(200, 99), "its answer is broken"),
        (lambda handler: handler.send(handler.path.encode() + b"\r\n"), "its answer is broken"),
        (lambda handler: handler.head(302, 0, {"Location": handler.path}), "without end"),
        (endless, "sends more than"),
        (trickle, "did not answer in time"),
    ],
)
def test_a_fault_is_named_without_the_urls_secrets(server, caplog, answer, cause):
    sensor = poller(server, answer, timeout="0.3s" if answer is trickle else "10s")
    with running(sensor):
        status = sensor.status()
    assert cause in status["error"]
    assert SECRET not in sensor.name + json.dumps(status) + caplog.text


def test_a_redirect_to_another_server_is_not_followed(server, tmp_path):
    with WebServer(tmp_path) as other:
        sensor = poller(server, lambda handler: handler.head(302, 0, {"Location": other.url}))
        with pytest.raises(WindcastError, match="another server"):
            sensor.probe()
        assert other.requests == []


def test_a_wrong_url_is_explained_without_its_secrets():
    with pytest.raises(ConfigError, match="put a login in `username`") as error:
        make_sensor(type="http", url=f"http://me:{SECRET}@127.0.0.1/")
    assert SECRET not in str(error.value)
