"""The Updater on its real threads, and in a real daemon."""

import errno
import json
import os
import threading
import time

import pytest

from tests.edge.updates.rig import accept_here, digest, release
from tests.support.broker import wait_until
from tests.support.bundles import make_bundle, wind_steps
from tests.support.daemon import DaemonProcess
from tests.support.web import WebServer
from windcast.bundles.format import pack_bundle, parse_bundle
from windcast.cli import main
from windcast.common.settings import Table
from windcast.common.times import format_time, parse_time
from windcast.errors import ConfigError
from windcast.starter.bundle import starter_bundle
from windcast.updates.repository.web import WebRepository
from windcast.updates.service import updater as updater_module
from windcast.updates.service.poller import Poller
from windcast.updates.service.settings import UpdateSettings
from windcast.updates.service.updater import Updater
from windcast.updates.store.device import load_device

CHANNELS = frozenset(["wind_speed", "wind_direction", "temperature"])


def model(number):
    return parse_bundle(release(number)).model_id


def settings_of(site, interval=0.05):
    return UpdateSettings(site.repository, "roof", [site.key.public], site.store.folder, interval)


@pytest.fixture
def start(site, monkeypatch):
    """Starts an Updater as the daemon does. Gives it, and the model to begin with."""
    monkeypatch.setattr(updater_module, "WATCH_SECONDS", 0.02)
    monkeypatch.setattr(updater_module, "RETRY_SECONDS", 0.05)
    monkeypatch.setattr(updater_module, "accept_in_child", lambda *given: accept_here(*given[:2]))
    started = []

    def start(configured=None):
        updater = Updater(settings_of(site), CHANNELS, configured)
        bundle = updater.active()
        updater.start()
        started.append(updater)
        return updater, bundle and bundle.model_id

    yield start
    for updater in started:
        updater.stop()


def next_model(updater):
    return wait_until(updater.take, "a bundle").model_id


def status_when(updater, state):
    wait_until(lambda: updater.status()["state"] == state, state)
    return updater.status()


def serve(updater, errors):
    for step, count in zip(wind_steps(len(errors)), errors):
        updater.observe([step], count)


def test_a_new_device_waits_for_its_first_bundle_and_says_why(site, start):
    updater, first = start()
    assert first is None
    assert "has been published" in status_when(updater, "failed")["error"]
    site.offer(release(1))
    assert next_model(updater) == model(1)
    status = status_when(updater, "current")
    assert (status["error"], status["version"], status["model"]) == (None, 101, model(1))
    assert updater.take() is None


@pytest.mark.parametrize("on_the_web", [False, True])
def test_the_starter_waits_for_a_first_index_and_reports_a_lost_one(site, start, on_the_web):
    starter = starter_bundle("roof", 3600)
    site.index_path.parent.rmdir()
    with WebServer(site.published) as server:
        if on_the_web:
            site.repository = WebRepository(server.url, 30, None, None)
        updater, _ = start(starter)
        wait_until(lambda: updater.status()["last_check"])
        assert (updater.status()["state"], updater.status()["error"]) == ("waiting", None)

        site.index_path.parent.mkdir()
        site.offer(release(1))
        assert next_model(updater) == model(1)
        site.index_path.unlink()
        assert "has been published" in status_when(updater, "failed")["error"]

        updater.stop()
        site.store.roll_back("by hand")
        updater, first = start(starter)
        assert first == starter.model_id
        assert "has been published" in status_when(updater, "failed")["error"]


def test_the_starter_reports_a_missing_folder_and_an_index_that_goes_before_its_bundle(site, start):
    site.published.rename(site.folder / "away")
    updater, _ = start(starter_bundle("roof", 3600))
    status_when(updater, "failed")
    (site.folder / "away").rename(site.published)
    assert status_when(updater, "waiting")["error"] is None
    site.offer(b"no bundle")
    status_when(updater, "refused")
    site.index_path.unlink()
    status_when(updater, "failed")


def test_a_bundle_that_fails_in_service_is_rolled_back_for_good(site, start):
    site.install(1, 2)
    updater, first = start()
    assert first == model(2)
    serve(updater, [0, 1, 2, 0, 1, 2, 3])
    assert next_model(updater) == model(1)
    assert "3 steps in a row" in status_when(updater, "rolled_back")["error"]
    updater.stop()
    updater, first = start()
    wait_until(lambda: updater.status()["last_check"])
    assert (first, updater.take(), site.active()) == (model(1), None, release(1))
    site.offer(release(3))
    assert next_model(updater) == model(3)
    assert status_when(updater, "current")["rolled_back"][0]["model"] == model(2)


def test_brief_or_inherited_errors_roll_nothing_back(site, start):
    site.install(1, 2)
    updater, _ = start()
    serve(updater, [8, 9, 0, 1, 2, 0])
    updater.stop()
    assert site.active() == release(2)


def test_errors_that_outlast_a_rollback_do_not_use_up_every_version(site, start):
    site.install(1, 2, 3)
    updater, _ = start()
    serve(updater, [1, 2, 3])
    assert next_model(updater) == model(2)
    serve(updater, [1, 2, 3, 4])
    updater.stop()
    assert site.active() == release(2)


def test_the_configured_bundle_serves_first_and_is_gone_back_to(site, start):
    updater, first = start(parse_bundle(release(1)))
    assert first == model(1)
    site.offer(release(2))
    assert next_model(updater) == model(2)
    updater.report_failure("it does not\nload")
    assert next_model(updater) == model(1)
    assert site.store.read().rolled_back[0].reason == "it does not load"


def test_the_configured_bundle_serves_when_the_store_is_unusable(site, start):
    site.store.folder.write_text("a file")
    updater, first = start(parse_bundle(release(1)))
    assert first == model(1)
    assert str(site.store.folder) in status_when(updater, "failed")["error"]


def test_a_configured_bundle_of_another_site_is_an_error(site):
    with pytest.raises(ConfigError, match="'barn'"):
        Updater(settings_of(site), CHANNELS, make_bundle(site="barn"))


def test_a_new_bundle_that_keeps_killing_the_daemon_is_rolled_back(site, start):
    def start_and_die():
        return Updater(settings_of(site), CHANNELS, None).active().model_id

    site.install(1, 2)
    for _ in range(5):
        start()[0].stop()
    assert [start_and_die() for _ in range(4)] == [model(2)] * 3 + [model(1)]
    site.install(3)
    updater, _ = start()
    serve(updater, [0, 0, 0])
    updater.stop()
    assert {start_and_die() for _ in range(5)} == {model(3)}


def test_a_rollback_on_a_full_disk_works_and_is_recorded_later(site, start, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    site.install(1, 2)
    updater, _ = start()
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        updater.report_failure("test")
        assert next_model(updater) == model(1)
        assert "No space" in updater.status()["error"]
    status_when(updater, "rolled_back")
    assert site.active() == release(1)


def test_a_hung_download_holds_up_neither_a_rollback_nor_the_stop(site, start):
    site.install(1, 2)
    with WebServer(site.published) as server:
        site.repository = WebRepository(server.url, 600, None, None)
        server.faults[".windcast"] = lambda handler, content: server.closing.wait()
        site.offer(release(3))
        updater, _ = start()
        wait_until(server.downloads)
        assert main(["rollback", "--store", str(site.store.folder)]) == 0
        assert next_model(updater) == model(1)
        updater.stop()


def test_a_refused_bundle_is_downloaded_once(site, start):
    site.install(1)
    with WebServer(site.published) as server:
        site.repository = WebRepository(server.url, 30, None, None)
        site.offer(b"signed rubbish")
        updater, _ = start()
        wait_until(lambda: len(server.requests) > 4)
        assert "no bundle" in status_when(updater, "refused")["error"]
        assert len(server.downloads()) == 1
        site.offer(release(2))
        assert next_model(updater) == model(2)


def test_recent_steps_outlive_a_restart_with_their_gusts_apart(site, start):
    steps = wind_steps(10)
    steps[3].values["wind_gust"] = 11.5
    updater, _ = start()
    updater.observe(steps, 0)
    updater.stop()
    start()[0].stop()
    assert load_device(site.store) == (CHANNELS, steps, None)
    stored = json.loads((site.store.folder / "device.json").read_text())
    assert "wind_gust" not in json.dumps(stored["steps"])  # Release 0.1.0 reads those.


def test_polls_are_spread_out_and_failures_back_off(site):
    poller = Poller(settings_of(site, interval=3600), accept_here, lambda: None, lambda: False)
    delays = [poller.next_delay() for _ in range(500)]
    assert 2700 <= min(delays) < 3000 < 4200 < max(delays) <= 4500
    for expected in (15, 30, 60, 120, 240, 480, 960, 1920, 3600, 3600):
        poller.poll(threading.Event())
        assert 0.75 * expected <= poller.next_delay() <= 1.25 * expected


@pytest.mark.parametrize(
    "change, complaint",
    [
        ({"trust": []}, "`trust` is empty"),
        ({"trust": "maker.key"}, "private key"),
        ({"url": "ftp://127.0.0.1/"}, "URL cannot be used"),
        ({"token_file": "none"}, "cannot read the token"),
        ({"ca_file": "maker.pub"}, "PEM"),
    ],
)
def test_a_wrong_update_table_is_refused_at_the_start(site, change, complaint):
    values = {"url": "https://127.0.0.1/", "site": "roof", "trust": "maker.pub", **change}
    with pytest.raises(ConfigError, match=complaint):
        UpdateSettings.from_table(Table(values, "[update]", site.folder), site.folder)


def test_a_running_daemon_updates_refuses_and_rolls_back_with_no_gap(site, broker):
    steps, fed = iter(wind_steps(10_000)), []

    def feed_until(condition):
        def feed():
            step = next(steps)
            client.publish("mast", {"time": format_time(step.time), **step.values})
            fed.append(step.time)
            if len(fed) > 1:
                client.wait_for("windcast/roof/forecast", len(fed) - 1)
            time.sleep(0.2)  # The pace of the readings.
            return condition(daemon.wait_for_health())

        wait_until(feed, timeout=120)

    def serving(number):
        return lambda health: model(number) in "".join(client.payloads(topic)[-1:])

    topic = "windcast/roof/forecast"
    site.offer(release(1))
    with WebServer(site.published) as server, broker.client("windcast/#") as client:
        settings = f"""
            clock = "readings"
            sensor = [{{type = "mqtt", topic = "mast"}}]
            update = {{url = "{server.url}", site = "roof", trust = "maker.pub", interval = 0.3}}
            {broker.toml}"""
        with DaemonProcess(site.folder, settings) as daemon:
            daemon.wait_for_health(lambda health: (health["backend"] or {}).get("name") == "cpu")
            wait_until(lambda: "online" in client.payloads("windcast/roof/availability"))
            feed_until(serving(1))
            site.offer(release(2))
            feed_until(serving(2))
            site.offer(pack_bundle(make_bundle(model=b"signed but broken")))
            feed_until(lambda health: "cannot load the model" in " ".join(health["problems"]))
            assert main(["rollback", "--store", str(daemon.state_dir / "bundles")]) == 0
            feed_until(serving(1))
            site.offer(release(1), expires=int(time.time()) + 3600)
            feed_until(lambda health: "windcast renew" in " ".join(health["problems"]))
            forecasts = [json.loads(text) for text in client.payloads(topic)]
            assert daemon.stop() == 0
    assert [parse_time(forecast["origin"]) for forecast in forecasts] == fed[:-1]
    assert not any("model_error" in json.dumps(forecast) for forecast in forecasts)


@pytest.mark.parametrize("own", ["starter", "bundle", "withdrawn bundle", "nothing"])
def test_a_withdrawn_first_bundle_gives_way_to_what_is_configured(site, start, own):
    bundles = {"bundle": parse_bundle(release(1)), "withdrawn bundle": parse_bundle(release(2))}
    configured = starter_bundle("roof", 600) if own == "starter" else bundles.get(own)
    site.install(2)
    updater, first = start(configured)
    assert first == model(2)
    assert updater.status()["sha256"] == digest(release(2))
    assert updater.status()["trusted_keys"] == [site.key.public.id]
    site.offer(release(2), withdrawn=(digest(release(2)),))
    if own in ("starter", "bundle"):
        assert next_model(updater) == configured.model_id
        assert status_when(updater, "current")["error"] is None
        updater.stop()
        assert start(configured)[1] == configured.model_id
    else:
        assert "has no other" in status_when(updater, "withdrawn")["error"]
        site.offer(release(3))
        assert next_model(updater) == model(3)
        updater.report_failure("it does not load")
        status_when(updater, "failed")
        assert updater.take() is None


@pytest.mark.parametrize(
    "life, left, warns", [(365, 31, False), (365, 29, True), (8, 2.1, False), (8, 1.9, True)]
)
def test_the_end_of_the_index_is_announced_in_proportion_to_its_life(
    site, start, life, left, warns
):
    end = int(time.time() + left * 86400)
    version = int(time.strftime("%Y%m%d%H%M%S", time.gmtime(end - life * 86400)))
    site.offer(release(1), version=version, expires=end)
    site.fetch()
    status = start()[0].status()
    assert status["index_expires"] == format_time(end)
    assert ("windcast renew" in (status["warning"] or "")) == warns
