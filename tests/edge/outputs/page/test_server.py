import json
import socket
import threading
import time
from contextlib import ExitStack, suppress
from http.client import HTTPException
from pathlib import Path

import pytest

from tests.edge.outputs.page.conftest import get
from tests.support.broker import TIMEOUT, free_port, wait_until
from tests.support.bundles import write_bundle
from tests.support.daemon import DaemonProcess
from tests.support.sensors import Adapter, nmea
from windcast.common.settings import Table
from windcast.errors import WindcastError
from windcast.outputs.listening import MAX_CONNECTIONS
from windcast.outputs.page import Page, PageSettings


def test_the_default_is_loopback():
    assert PageSettings.read(Table({}, "test", Path())) == ("127.0.0.1", 8080)


def test_a_port_in_use_is_explained(site):
    with pytest.raises(WindcastError, match=r"in use; in \[page\], choose a free `port`"):
        Page(PageSettings(port=site.port), dict).start()


def test_nothing_but_its_own_paths_can_be_read_and_nothing_written(site):
    assert site.get("/?fresh=1")[0] == 200
    assert site.get("/", "HEAD") == (200, "")
    assert [site.get(path)[0] for path in ("/page.html", "/../view.py")] == [404, 404]
    assert [site.get("/", method)[0] for method in ("POST", "PUT", "DELETE")] == [501] * 3


def test_healthz_follows_health(site):
    status, body = site.get("/healthz")
    assert (status, json.loads(body)) == (200, site.health)
    site.health["status"] = "degraded"
    assert site.get("/healthz")[0] == 503


def test_a_loop_that_hangs_is_not_healthy(site):
    site.health["time"] = "2020-01-01T00:00:00Z"
    site.snapshot["reported_at"] = time.monotonic()
    assert site.get("/healthz")[0] == 200  # The wall clock has only been set.
    site.snapshot["reported_at"] -= 121
    status, body = site.get("/healthz")
    assert (status, "has not reported since 2020" in body) == (503, True)
    assert 'windcast_healthy{site="roof"} 0\n' in site.get("/metrics")[1]


def test_a_new_device_without_a_bundle(site):
    site.snapshot.update(forecast=None, steps=[])
    site.health.update(status="waiting", model=None, backend=None, forecaster=None, broker=None)
    assert "No forecast yet" in site.get("/")[1]
    assert "rmse" not in site.get("/metrics")[1]


def test_a_forecast_without_any_wind_behind_it(site):
    site.snapshot["steps"], site.health["wind"] = [], None
    assert "No reading" in site.get("/")[1]


def test_prometheus_reads_the_metrics_whatever_the_names(site):
    parser = pytest.importorskip("prometheus_client.parser")
    site.health["site"] = name = 'a"} 1\nb\\'
    families = parser.text_string_to_metric_families(site.get("/metrics")[1])
    samples = [sample for family in families for sample in family.samples]
    assert {sample.labels["site"] for sample in samples} == {name}
    values = {(s.name, s.labels.get("ahead", s.labels.get("reason"))): s.value for s in samples}
    assert values["windcast_forecast_speed_meters_per_second", "1"] == 7.2
    assert values["windcast_forecast_fallback", "6"] == 1
    assert values["windcast_persistence_rmse_meters_per_second", None] == 0.98
    assert values["windcast_sensor_rejected_total", "bad checksum"] == 3


def visit(site, visitors):
    return visitors.enter_context(socket.create_connection(("127.0.0.1", site.port), TIMEOUT))


def is_closed(connection):
    with suppress(ConnectionError):
        return connection.recv(1) == b""
    return True


@pytest.fixture
def patient(monkeypatch):
    """Name it before `site`. Then no connection can have been closed by its deadline."""
    monkeypatch.setattr("windcast.outputs.page.server.REQUEST_SECONDS", 3600)


def test_a_newcomer_takes_the_place_of_the_slowest_and_a_stop_waits_for_none(patient, site):
    with ExitStack() as visitors:
        slow = [visit(site, visitors) for _ in range(MAX_CONNECTIONS)]
        for connection in reversed(slow):
            connection.sendall(b"G")
        assert [site.get(path)[0] for path in ("/healthz", "/forecast")] == [200, 200]
        assert is_closed(slow[0])
        slow[-1].sendall(b"ET /healthz HTTP/1.0\r\n\r\n")
        assert slow[-1].recv(12) == b"HTTP/1.0 200"
        site.page.stop()
        assert is_closed(slow[-2])


def test_a_trickle_of_bytes_does_not_put_off_the_deadline(site, monkeypatch):
    monkeypatch.setattr("windcast.outputs.page.server.REQUEST_SECONDS", 0.2)
    site.page.stop()
    site.page.start()
    with ExitStack() as visitors, pytest.raises(ConnectionError):
        slow = visit(site, visitors)
        wait_until(lambda: slow.sendall(b"G"))


def test_greedy_clients_leave_room_for_health_and_the_forecast(site):
    def reload_for_ever():
        while not done.is_set():
            with suppress(OSError, HTTPException):
                site.get("/")

    done = threading.Event()
    crowd = [threading.Thread(target=reload_for_ever) for _ in range(2 * MAX_CONNECTIONS)]
    for thread in crowd:
        thread.start()
    try:
        assert [site.get(path)[0] for path in ("/healthz", "/forecast") * 2] == [200] * 4
    finally:
        done.set()
        for thread in crowd:
            thread.join()


def test_the_real_daemon_serves_its_page(tmp_path):
    port = free_port()
    write_bundle(tmp_path / "roof.windcast", site="roof", step_seconds=1)
    settings = f"""
        bundle = "roof.windcast"
        page = {{ port = {port} }}
        sensor = [{{ type = "serial", port = "ttyUSB0", protocol = "nmea" }}]
    """
    with Adapter(tmp_path) as adapter, DaemonProcess(tmp_path, settings) as daemon:

        def shows_the_wind():
            adapter.send(nmea("WIMWV,275.0,R,6.4,M,A"))
            page = get(port, "/")[1]
            return "6.4 m/s</strong> from 275°" in page and 'class="band"' in page

        daemon.wait_for_health()
        wait_until(shows_the_wind)
        assert get(port, "/")[1].count('class="band"') == 3  # It has been given the distribution.
        assert json.loads(get(port, "/healthz")[1])["site"] == "roof"
        assert 'windcast_forecast_fallback{site="roof",ahead="6"}' in get(port, "/metrics")[1]
        assert daemon.stop() == 0


def test_the_last_gust_stands_beside_the_wind(site):
    assert "gusting" not in site.get("/")[1]
    site.health["wind"]["wind_gust"] = 11.26
    assert "from 275°, gusting to 11.3 m/s" in site.get("/")[1]
