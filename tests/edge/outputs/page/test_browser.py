"""The page in Chromium."""

import random
import re
import signal
import socket
import time
from datetime import datetime, timedelta, timezone

import pytest

from tests.edge.outputs.page.conftest import Site, add_answers, add_weather, make_snapshot
from tests.support.broker import TIMEOUT, free_port, wait_until
from tests.support.browser import chromium
from tests.support.bundles import write_bundle
from tests.support.daemon import DaemonProcess
from tests.support.sensors import Adapter, nmea
from tests.support.simulation import Simulation
from windcast.common.times import parse_time
from windcast.outputs.latest import LatestForecast

HOSTILE = '</title><script>document.title = "x"</script><img src=x>$main'
INDIA = timezone(timedelta(hours=5, minutes=30))
BOXES = "labels => labels.map(label => label.getBoundingClientRect().toJSON())"
TOO_WIDE = "boxes => boxes.filter(box => box.scrollWidth > box.clientWidth).length"


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def served():
    """One server for all, since each stop takes half a second."""
    shared = Site()
    shared.page.start()
    yield shared
    shared.page.stop()


@pytest.fixture
def site(served):
    served.snapshot = make_snapshot()
    served.health = served.snapshot["health"]
    return served


@pytest.fixture
def tab(browser):
    opened = browser.new_page(timezone_id="Asia/Kolkata", locale="en-GB")
    opened.set_default_timeout(TIMEOUT * 1000)
    yield opened
    opened.close()


@pytest.mark.parametrize("width", [320, 1280])
def test_it_fits_the_screen_and_needs_nothing_from_outside(site, tab, width):
    requests, complaints = [], []
    tab.on("request", lambda request: requests.append(request.url))
    tab.on("console", lambda message: complaints.append(message.text))
    tab.on("pageerror", complaints.append)
    tab.set_viewport_size({"width": width, "height": 800})
    tab.goto(site.url)
    assert tab.inner_text(".now strong") == "7.5 m/s"
    assert tab.locator("td.time").count() == 6
    assert (
        tab.inner_text("tbody:last-child th") == "From the site's usual wind: the model is unsure"
    )
    assert tab.locator("circle.fallback").count() == 2
    assert tab.locator("path.band").bounding_box()["height"] > 50
    assert tab.get_attribute("path.measured", "d").count("M") == 3  # Gaps stay gaps.
    assert tab.eval_on_selector_all("html, section", TOO_WIDE) == 0
    assert all(url.startswith(site.url) for url in requests)
    assert complaints == []


def test_two_days_with_a_weather_model_fit_a_phone(site, tab):
    add_weather(site.snapshot, silent=True)
    tab.set_viewport_size({"width": 360, "height": 800})
    tab.goto(site.url)
    assert tab.locator("td.time").count() == 48
    assert tab.eval_on_selector_all("html, section", TOO_WIDE) == 0
    chart, line = (tab.locator(name).bounding_box() for name in (".chart", "path.weather"))
    assert line["y"] > chart["y"] and line["width"] > chart["width"] / 3
    for name in (".chart .time", "circle"):
        found = [element.bounding_box() for element in tab.locator(name).all()]
        boxes = sorted((box["x"], box["width"]) for box in found)
        assert all(x + width <= after for (x, width), (after, _) in zip(boxes, boxes[1:]))


def test_every_figure_of_a_large_turbine_fits_and_the_bands_are_nested(site, tab):
    add_weather(site.snapshot)
    add_answers(site.snapshot, 2050, horizon=48, thresholds=(3, 12.5, 20))
    for entry in site.snapshot["forecast"]["forecast"]:
        entry["weather_speed"] = 12.3
    tab.goto(site.url)
    for width in (320, 500, 760, 1280):
        tab.set_viewport_size({"width": width, "height": 800})
        assert tab.eval_on_selector_all("html, section", TOO_WIDE) == 0
    boxes = [band.bounding_box() for band in tab.locator("path.band").all()]
    (top, middle, inner), heights = [box["y"] for box in boxes], [box["height"] for box in boxes]
    assert top < middle < inner and heights == sorted(heights, reverse=True)
    assert (
        tab.locator("path.gust").bounding_box()["y"]
        >= tab.locator("figure").bounding_box()["y"] - 4
    )


def test_names_stay_text(site, tab):
    site.health.update(site=HOSTILE, problems=[HOSTILE])
    site.health["sensors"][0]["name"] = HOSTILE
    tab.goto(site.url)
    assert tab.title() == HOSTILE + " · windcast"
    assert [tab.inner_text(place) for place in ("h1", "h3", ".problems li")] == [HOSTILE] * 3
    assert (tab.locator("script").count(), tab.locator("img").count()) == (1, 0)


def refresh(tab):
    """Let the page ask once, and wait until it shows the answer. It needs `tab.clock`."""
    tab.eval_on_selector("main", "main => main.dataset.before = ''")
    wait_until(lambda: tab.clock.run_for(5000) or not tab.locator("main[data-before]").count())


def looks_live(tab):
    signs = (tab.is_hidden("#lost"), not tab.locator("main.old").count())
    return any(signs) or tab.locator(".badge.ok").count() > 0


def select(tab, selector):
    tab.eval_on_selector(selector, "element => getSelection().selectAllChildren(element)")


def selected(tab):
    return tab.evaluate("getSelection().toString()")


def starter(folder, step="10 min", horizon=6):
    """The daemon on a simulated clock, and its page's address."""
    port = free_port()
    settings = f'site = "roof"\nstep = "{step}"\nhorizon = {horizon}\npage = {{ port = {port} }}'
    return Simulation(folder, None, settings), f"http://127.0.0.1:{port}/"


def in_india(seconds, pattern="%H:%M"):
    return datetime.fromtimestamp(seconds, INDIA).strftime(pattern)


def test_selection_focus_and_details_survive_while_the_data_changes(site, tab):
    site.health.update(status="degraded", problems=["copy `this` one"])
    tab.clock.install()
    tab.goto(site.url)
    tab.click("summary")
    select(tab, ".problems li")
    choose = random.Random(19)
    for speed in (3.1, 12.0, 0.4, 8.8, 25.3):
        others = choose.sample(["a", "mast: b", "c `d`", "e: f"], choose.randrange(5))
        others.insert(choose.randint(0, len(others)), "copy `this` one")
        site.health["problems"], site.health["wind"]["wind_speed"] = others, speed
        refresh(tab)
        assert tab.inner_text(".now strong") == f"{speed} m/s"
        shown = tab.locator(".problems li").all_inner_texts()
        assert shown == [problem.replace("`", "") for problem in others]
        assert selected(tab) == "copy this one"
        assert tab.locator("details[open] summary:focus").count() == 1
    select(tab, ".now strong")
    site.health["wind"]["wind_speed"] = 4.0
    refresh(tab)
    assert selected(tab) == "4.0 m/s"


@pytest.mark.parametrize("fault", ["offline", "login page", "slept"])
def test_old_data_never_looks_live(site, tab, fault):
    tab.clock.install()
    tab.goto(site.url)
    select(tab, "h1")
    assert tab.inner_text("main > header .badge") == "ok" and tab.is_hidden("#lost")
    if fault == "slept":  # No timer has run meanwhile, and no answer has had the time to come.
        tab.clock.set_system_time(time.time() + 3 * 3600 + 60)
        woken = """() => {
            document.dispatchEvent(new Event("visibilitychange"));
            return [document.body.innerText, document.querySelectorAll(".badge.ok").length];
        }"""
        text, green_badges = tab.evaluate(woken)
        assert "What you see is old" in text and "3 h ago" in text and not green_badges
    else:
        if fault == "offline":
            tab.context.set_offline(True)
        else:
            tab.route(site.url, lambda route: route.fulfill(body="<main>Log in</main>"))
        tab.clock.run_for(5000)
        tab.wait_for_selector("#lost:has-text('The device does not answer')")
        assert not looks_live(tab)
        tab.context.set_offline(False)
        tab.unroute(site.url)
    refresh(tab)
    assert tab.inner_text("main > header .badge") == "ok" and tab.is_hidden("#lost")
    assert selected(tab) == "roof"


def test_a_page_whose_script_never_came_says_in_time_that_it_is_old(site, tab):
    tab.route("**/page.js", lambda route: route.abort())
    tab.goto(site.url)
    assert tab.is_hidden("#lost")
    tab.evaluate("document.getAnimations().forEach(animation => animation.finish())")
    assert tab.is_visible("#lost")


def test_a_loop_that_hangs_while_its_server_answers(site, tab):
    site.snapshot["reported_at"] = time.monotonic() - 200
    tab.goto(site.url)
    assert "has done nothing for 3 min" in tab.inner_text(".problems")
    assert "3 min ago" in tab.inner_text("main.old .now")
    assert tab.locator(".badge").all_inner_texts() == ["unknown"] * 2


@pytest.mark.parametrize("clock", ["wall", "monotonic"])
def test_the_forecast_expires_when_it_does_for_a_controller(site, tab, clock):
    now = {"wall": parse_time(site.snapshot["forecast"]["origin"]), "monotonic": 0}
    site.snapshot["latest"] = LatestForecast(lambda: (now["wall"], now["monotonic"]), False)
    site.snapshot["latest"].put(site.snapshot["forecast"])
    tab.clock.install()
    tab.goto(site.url)
    assert site.get("/forecast")[0] == 200 and "expired" not in tab.inner_text("main")
    now[clock] += 86400
    refresh(tab)
    assert site.get("/forecast")[0] == 503 and "has expired" in tab.inner_text(".problems")
    assert tab.inner_text(".expired h2") == "Forecast (expired)"
    assert tab.inner_text("main > header .badge") == "needs attention"


@pytest.mark.parametrize(("step", "horizon"), [("1 s", 6), ("10 min", 1), ("1 h", 48)])
def test_labels_are_in_the_viewers_zone_and_do_not_collide_on_a_phone(tmp_path, tab, step, horizon):
    sim, url = starter(tmp_path, step, horizon)
    with sim:
        seconds = sim.health["step_seconds"]
        sim.run(4 * seconds, {"wind_speed": 6.0}, every=seconds / 2)
        tab.goto(url)
    pattern = "%H:%M:%S" if seconds == 1 else "%H:%M"
    ends = [parse_time(entry["time"]) for entry in sim.forecasts[-1]["forecast"]]
    assert tab.locator("td.time span").all_inner_texts() == [in_india(t, pattern) for t in ends]
    days = list(dict.fromkeys(in_india(end, "%d %b") for end in ends))
    assert tab.locator(".day:visible").all_inner_texts() == days
    assert tab.locator(".chart .time").all_text_contents()[-1] == in_india(ends[-1], pattern)
    assert tab.inner_text("th.time small") == "GMT+5:30" and "UTC" not in tab.inner_text("main")
    assert tab.inner_text(".zone") in ("Asia/Kolkata", "Asia/Calcutta")
    for width in (320, 390):
        tab.set_viewport_size({"width": width, "height": 800})
        assert tab.eval_on_selector_all("html, section", TOO_WIDE) == 0
        for line in (".chart .time", ".chart .date"):
            boxes = tab.eval_on_selector_all(line, BOXES)
            assert len(boxes) == 3
            assert all(left["right"] + 2 < right["left"] for left, right in zip(boxes, boxes[1:]))


def test_without_scripts_the_times_are_in_utc(site, browser):
    with browser.new_context(java_script_enabled=False, timezone_id="Asia/Kolkata") as context:
        tab = context.new_page()
        tab.goto(site.url)
        first = site.snapshot["forecast"]["forecast"][0]["time"]
        assert tab.inner_text("td.time span") == first[11:16]
        assert tab.inner_text("th.time small") == tab.inner_text(".zone") == "UTC"
        assert tab.is_hidden("#lost")


def test_a_small_turbine_has_its_watts_their_range_and_a_direction(site, tab):
    step = add_answers(site.snapshot, 0.4)["forecast"][0]
    step.update(power_mean_kw=0.024, power_lower_kw=0.015, power_upper_kw=0.033, direction=112)
    tab.goto(site.url)
    cells = [tab.inner_text(cell).split() for cell in ("th.power", "td.power", "td.direction")]
    assert cells == [["Power", "W"], ["24", "15–33"], ["E", "112°"]]


@pytest.mark.parametrize(
    ("values", "fault"),
    [
        ({"wind_direction": 112}, "Wind speed is missing"),
        ({"wind_speed": 6.0}, "Wind direction is missing"),
        ({"wind_speed": 99.9, "wind_direction": 112}, "Wind speed is rejected: the sensor sends a"),
    ],
)
def test_a_missing_or_rejected_channel_is_named_with_when_it_last_came(
    tmp_path, tab, values, fault
):
    sim, url = starter(tmp_path)
    with sim:
        sim.run(1200, {"wind_speed": 7.0, "wind_direction": 275}, every=120)
        last_came = sim.wall - 120
        sim.run(4 * 3600, values, every=300)
        tab.goto(url)
    said = tab.inner_text(".sensor .caution")
    assert said.startswith(fault) and f"came at {in_india(last_came, '%d %b %H:%M')}" in said
    assert tab.locator(".badge.ok").count() == 0
    headline = tab.inner_text(".now")
    assert "112°" not in headline
    if "speed" in fault:
        assert "last measured" in headline or "No reading" in headline
    else:
        assert headline.startswith("6.0 m/s measured")


def test_what_is_normal_for_an_instrument_raises_no_alarm(site, tab):
    sensor = site.health["sensors"][0]
    for channel in ("temperature", "wind_direction", "wind_gust"):
        sensor["channel_times"][channel] = time.time() - 3600
    sensor["rejected_now"] = {"humidity": "missing_code"}
    site.health["wind"] = {"age_seconds": 1, "wind_speed": 0.2}
    tab.goto(site.url)
    assert tab.locator(".badge").all_inner_texts() == ["ok", "reading"]
    assert tab.inner_text(".sensor p").startswith("Humidity is rejected")
    assert tab.locator(".sensor p").count() == 1


def test_each_problem_stands_once_and_in_an_owners_words(site, tab):
    site.health["problems"] = [
        "mast: the broker is down; check `host`",
        "hut/wind_speed: no wind_direction since 2027-01-15T08:00:00Z, nor 2027-99-99T00:00:00Z",
        "broker: the broker is down; check `host`",
        *["the forecast is climatology"] * 2,
    ]
    tab.goto(site.url)
    assert tab.locator(".problems li").all_inner_texts() == [
        "mast and broker: the broker is down; check host",
        "hut/wind_speed: no wind direction since 15 Jan 2027 13:30 GMT+5:30, nor "
        "2027-99-99T00:00:00Z",
        "the forecast is the site's usual wind",
    ]


def test_a_first_start_and_a_restart_show_what_there_is(tmp_path, tab):
    sim, url = starter(tmp_path)
    with sim:
        sim.run(20, {"wind_speed": 6.4, "wind_direction": 275}, every=10)
        tab.goto(url)
        assert re.fullmatch(r"6.4 m/s from 275° measured 1\d s ago", tab.inner_text(".now"))
        assert tab.inner_text(".due") == "No forecast yet. It is due at 13:40 GMT+5:30."
        sim.run(3600, {"wind_speed": 7.0}, every=120)
        sim.stop()
        sim.elapse(1800)
        sim.start()
        for has_forecast in (False, True):
            tab.reload()
            assert tab.locator("path.forecast").count() == has_forecast
            assert tab.get_attribute("path.measured", "d").count("L") >= 5
            assert "7.0 m/s" in tab.inner_text(".now.past")
            sim.turn(1)
    assert tab.inner_text(".due") == "The next forecast is due at 15:10 GMT+5:30."


def test_a_running_daemon_whose_broker_is_down_and_which_then_freezes_and_dies(tmp_path, tab):
    port = free_port()
    write_bundle(tmp_path / "roof.windcast", site="roof", step_seconds=1)
    with socket.socket() as dead_broker:
        dead_broker.bind(("127.0.0.1", 0))  # It never listens.
        settings = f"""
            bundle = "roof.windcast"
            page = {{ port = {port} }}
            mqtt = {{ host = "127.0.0.1", port = {dead_broker.getsockname()[1]} }}
            sensor = [
                {{ type = "serial", port = "ttyUSB0", protocol = "nmea" }},
                {{ type = "mqtt", topic = "mast" }},
            ]
        """
        with Adapter(tmp_path) as adapter, DaemonProcess(tmp_path, settings) as daemon:

            def has_wind_and_no_broker(health):
                adapter.send(nmea("WIMWV,275.0,R,6.4,M,A"))
                errors = health["broker"]["error"], health["sensors"][1]["error"]
                return health["wind"] and health["origin"] and all(errors)

            daemon.wait_for_health(has_wind_and_no_broker)
            tab.clock.install()
            tab.goto(f"http://127.0.0.1:{port}/")
            assert tab.inner_text(".now").startswith("6.4 m/s from 275°")
            problems = tab.inner_text(".problems")
            assert problems.count(str(dead_broker.getsockname()[1])) == 1
            assert not re.search("`|climatology|persistence", tab.inner_text("main"), re.I)
            select(tab, "h1")
            daemon.process.send_signal(signal.SIGSTOP)
            tab.clock.run_for(13000)
            assert not looks_live(tab)
            daemon.process.send_signal(signal.SIGCONT)
            refresh(tab)
            tab.wait_for_selector("#lost", state="hidden")
            daemon.stop(signal.SIGKILL)
            tab.clock.run_for(13000)
            tab.wait_for_selector("#lost:has-text('The device does not answer')")
            assert not looks_live(tab) and selected(tab) == "roof"
