"""The fetcher against a server on loopback, with clocks that the tests move."""

import gzip
import queue
import threading
from email.utils import formatdate

import pytest

from tests.support.weather import WeatherServer, breeze, settings_of
from tests.support.web import write_certificate
from windcast.common.times import format_time
from windcast.weather.services import request
from windcast.weather.services.fetcher import Fetcher
from windcast.weather.services.request import ServiceError
from windcast.weather.services.schedule import FILE_NAME, pause

START, HOUR = 1_893_457_000, 3600


class Device:
    def __init__(self, folder):
        self.folder = folder
        self.passed = self.clock_error = 0
        self.runs = []
        self.server = WeatherServer(lambda: START + self.passed)

    def boot(self, service="open-meteo", url=None, **keys):
        settings = settings_of(service=service, url=url or self.server.url, **keys)
        booted = self.passed
        self.fetcher = Fetcher(
            settings,
            self.folder,
            self.runs.append,
            wall=lambda: START + self.passed + self.clock_error,
            monotonic=lambda: self.passed - booted,
        )
        self.fetcher.poll()
        return self.fetcher

    def fetch(self):
        """Make the next request when it is due, and return the wait that follows it."""
        self.passed += int(self.fetcher.seconds_to_wait()) + 1
        self.fetcher.poll()
        return self.fetcher.seconds_to_wait()

    @property
    def error(self):
        return self.fetcher.status()["error"]


@pytest.fixture
def device(tmp_path):
    device = Device(tmp_path / "state")
    with device.server:
        yield device


@pytest.fixture
def server(device):
    return device.server


def test_met_norway_is_told_who_asks_and_is_not_asked_before_expires(device, server, caplog):
    server.expires, server.success = 2 * HOUR, 203
    device.clock_error = 3 * HOUR  # Expires counts from the server's Date.
    fetcher = device.boot("met-norway", contact="me@mast.test")
    headers = server.requests[0].headers
    assert headers["User-Agent"].endswith(" (me@mast.test)") and "If-Modified-Since" not in headers
    assert headers["Accept-Encoding"] == "gzip"
    assert device.runs[0].issued == server.updated and "deprecated" in caplog.text
    assert 2 * HOUR <= fetcher.seconds_to_wait() < 2.4 * HOUR
    sent = server.sent
    device.fetch()
    assert server.requests[1].headers["If-Modified-Since"] == formatdate(
        server.updated, usegmt=True
    )
    assert (server.sent, len(device.runs), device.error) == (sent, 1, None)
    device.passed += 3 * HOUR
    device.boot("met-norway", contact="me@mast.test")
    assert server.sent == sent and device.runs[1].rows == device.runs[0].rows
    assert device.runs[1].issued == server.updated < device.runs[1].received
    device.clock_error = -START
    device.fetch()
    assert len(device.runs) == 2 and "clock" in device.error


def test_unchanged_values_are_delivered_again_only_after_hours(device, server):
    device.boot()
    assert device.fetcher.status()["last_contact"] == format_time(START)
    while device.passed < 4.5 * HOUR:
        assert device.fetch() >= 1800
    first, second = device.runs
    assert first.issued == START and second.issued >= START + 3 * HOUR
    assert len(first.rows) == 126
    server.speed = lambda t: breeze(t) + 0.1
    device.fetch()
    assert len(device.runs) == 3


def test_waits_are_random_and_keep_off_the_hour():
    waits = [(now, pause(None, now % 3, now)) for now in range(START, START + HOUR)]
    assert all(180 <= (now + wait) % HOUR <= HOUR - 180 for now, wait in waits)
    assert len({pause(None, 0, START) for _ in range(10)}) == 10


@pytest.mark.parametrize(
    "status, headers, least",
    [
        (503, {}, [60, 120, 240, 480, 960, 1920, 3600, 3600]),
        (429, {}, [900, 1800, 3600]),
        (429, {"Retry-After": "7200"}, [7200]),
        (429, {"Retry-After": "9" * 400}, [24 * HOUR]),
        (429, {"Retry-After": "soon", "Content-Encoding": "gzip"}, [900]),
        (503, {"Retry-After": formatdate(START + 5000, usegmt=True)}, [5000]),
        (401, {}, [6 * HOUR]),
        (403, {}, [6 * HOUR]),
        (304, {}, [60]),
    ],
)
def test_it_backs_off_and_recovers(device, server, status, headers, least):
    for _ in least:
        server.answer_next(status, b"<html>No</html>", headers)
    waits = [device.boot().seconds_to_wait()] + [device.fetch() for _ in least[1:]]
    assert all(low <= wait <= low + 1140 for low, wait in zip(least, waits))
    assert f"status {status}" in device.error and not device.runs
    device.boot()
    assert len(server.requests) == len(least) and f"status {status}" in device.error
    device.fetch()
    assert device.error is None and len(device.runs) == 1


def test_a_bad_reply_changes_nothing(device, server):
    packed, huge = {"Content-Encoding": "gzip"}, b" " * (request.MAX_REPLY_BYTES + 1)
    faults = [
        (lambda h: h.answer(200, b'{"hourly":{"time":[1,Unexpected error'), "not a forecast"),
        (lambda h: h.answer(200, b"[" * 100_000), "not a forecast"),
        (lambda h: h.answer(200, b"\xff", {"Last-Modified": formatdate(START)}), "not a forecast"),
        (lambda h: h.answer(200, {}), "lacks 'hourly'"),
        (lambda h: h.answer(200, {"hourly": {"time": []}}), "no wind speed"),
        (lambda h: h.answer(200, gzip.compress(huge), packed), "larger than"),
        (lambda h: h.answer(200, gzip.compress(b"{}")[:-4], packed), "broke off"),
        (lambda h: h.answer(200, b"not gzip", packed), "damaged"),
        (lambda h: h.answer(200, b"{}", {"Content-Encoding": "br"}), "encoding br"),
        (lambda h: (h.head(200), h.repeat(huge)), "larger than"),
        (lambda h: (h.head(200, 100), h.send(b"{}")), "broke off"),
        (lambda h: None, "broke off"),
        (lambda h: h.send(b"\x1b[2J\r\n"), "cannot get"),
    ]
    device.boot()
    for fault, complaint in faults:
        server.script.append(fault)
        device.fetch()
        assert complaint in device.error and device.error.isprintable()
    assert len(device.runs) == 1 and device.fetcher.status()["last_contact"] == format_time(START)
    assert not any("If-Modified-Since" in each.headers for each in server.requests)


@pytest.mark.parametrize("start", [b"HTTP/1.0 200 OK\r\nX: ", b"HTTP/1.0 200 OK\r\n\r\n"])
def test_a_dripping_server_is_cut_off(device, server, monkeypatch, start):
    monkeypatch.setattr(request, "TOTAL_SECONDS", 0.1)
    server.script.append(lambda h: (h.send(start), h.repeat(b" " * 100, 0.01)))
    device.boot()
    assert "did not answer in time" in device.error


def test_redirects_are_bounded_and_keep_the_key_from_other_servers(device, server, tmp_path):
    def redirect(target):
        server.script.append(lambda h: h.answer(302, b"", {"Location": target(h.path)}))

    server.token = "sesame"
    redirect(lambda path: path)
    device.boot(api_key="sesame")
    assert device.error is None and len(server.requests) == 2
    with WeatherServer(server.clock) as other:
        redirect(lambda path: other.url + path)
        device.fetch()
        assert device.error is None
        redirect(lambda path: other.url + "/sesame")
        device.fetch()
        assert "with the key" in device.error
        assert len(other.requests) == 1 and "sesame" not in str(other.requests)
    redirect(lambda path: tmp_path.as_uri())
    device.fetch()
    assert "must start with https://" in device.error
    for _ in range(7):
        redirect(lambda path: path)
    device.fetch()
    assert "without end" in device.error and len(server.script) == 1


def test_tls_is_verified_and_never_given_up(device, server, tmp_path):
    pytest.importorskip("cryptography")
    certificate = write_certificate(tmp_path / "server.pem")
    with WeatherServer(server.clock, certificate) as secure:
        device.boot(url=secure.url)
        assert "not trusted" in device.error
        device.boot(url=secure.url, ca_file=str(certificate))
        assert device.error is None
        secure.answer_next(301, b"", {"Location": server.url})
        device.fetch()
        assert "from https to http" in device.error and not server.requests


def test_a_wrong_key_is_never_shown_and_a_corrected_one_is_tried_at_once(device, server, caplog):
    server.token = "right"
    assert device.boot(api_key="sesame").seconds_to_wait() >= 6 * HOUR
    assert "The key *** is invalid" in device.error and device.error in caplog.text
    assert "sesame" not in caplog.text + (device.folder / FILE_NAME).read_text()
    device.boot(api_key="right")
    assert device.error is None and len(device.runs) == 1


def test_neither_new_settings_nor_a_check_escape_a_429(device, server):
    server.answer_next(429)
    device.boot()
    with pytest.raises(ServiceError, match="wait until"):
        device.boot(height=80).fetch_once()
    assert len(server.requests) == 1


def test_a_check_writes_nothing_and_uses_a_fresh_stored_run(device, server):
    settings = settings_of(service="open-meteo", url=server.url)
    assert Fetcher(settings, device.folder, None, server.clock).fetch_once().issued == START
    assert not device.folder.exists()
    assert device.boot().fetch_once() == device.boot().fetch_once() == device.runs[0]
    assert len(server.requests) == 2


def test_a_crash_during_each_request_backs_off_too(device, server, monkeypatch):
    def crash(*arguments):
        raise SystemExit

    monkeypatch.setattr(request, "_parse", crash)
    for device.passed in range(0, HOUR, 20):
        try:
            device.boot()
        except SystemExit:
            assert (device.folder / FILE_NAME).exists()
    assert 3 <= len(server.requests) <= 6


def test_the_limit_holds_when_the_cache_cannot_be_written(device, server):
    device.folder.write_text("a file in the folder's place")
    for device.passed in range(0, HOUR, 300):
        device.boot()
    assert not server.requests and "cannot write" in device.error
    assert device.fetch() >= 1800
    device.fetcher.poll()
    assert (len(server.requests), len(device.runs), device.error) == (1, 1, None)


@pytest.mark.parametrize("content", ["", "[]", '{"format": 2}', '{"format": 1}'])
def test_a_damaged_cache_costs_a_minute(device, content):
    device.folder.mkdir()
    (device.folder / FILE_NAME).write_text(content)
    assert device.boot().seconds_to_wait() == 60
    device.fetch()
    assert len(device.runs) == 1


def test_a_wrong_wall_clock_neither_hurries_nor_stalls_it(device, server):
    wait = device.boot().seconds_to_wait()
    for device.clock_error in (10**9, -START):
        device.fetcher.poll()
        assert device.fetcher.seconds_to_wait() == wait
    assert device.boot().seconds_to_wait() == pytest.approx(wait)
    assert len(server.requests) == 1
    device.fetch()
    assert "clock, which reads 1970" in device.error and len(device.runs) == 1
    device.clock_error = 0
    device.fetch()
    assert device.error is None and len(device.runs) == 2


def test_the_thread_delivers_at_once_and_stops_while_the_server_is_silent(tmp_path):
    runs, asked = queue.Queue(), threading.Event()
    with WeatherServer() as server:
        fetcher = Fetcher(settings_of(service="met-norway", url=server.url), tmp_path, runs.put)
        fetcher.start()
        assert runs.get(timeout=20).issued == server.updated
        fetcher.stop()
        release = threading.Event()
        server.script.append(lambda h: (asked.set(), release.wait(20), h.do_GET()))
        fetcher = Fetcher(settings_of(service="open-meteo", url=server.url), tmp_path, runs.put)
        fetcher.start()
        assert asked.wait(20)
        fetcher.stop()
        assert fetcher._thread.is_alive()
        release.set()
        fetcher._thread.join(20)
    assert runs.empty() and not fetcher._thread.is_alive()
