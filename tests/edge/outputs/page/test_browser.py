"""The page in Chromium."""

import shutil

import pytest

from tests.edge.outputs.page.conftest import add_answers, add_weather
from tests.support.broker import TIMEOUT

playwright = pytest.importorskip("playwright.sync_api")

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
HOSTILE = '</title><script>document.title = "x"</script><img src=x>$main'
TOO_WIDE = "boxes => boxes.filter(box => box.scrollWidth > box.clientWidth).length"


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("needs Chromium")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def tab(browser):
    opened = browser.new_page()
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
    assert tab.inner_text("tbody:last-child th") == "From climatology: the model is unsure"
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


def test_it_follows_the_daemon_and_says_when_that_is_gone(site, tab):
    def refresh_until(selector, state="visible"):
        tab.clock.run_for(5000)
        tab.wait_for_selector(selector, state=state)

    tab.clock.install()
    tab.goto(site.url)
    site.health["sensors"][0]["stale"] = True
    refresh_until(".badge:text('stale')")
    site.page.stop()
    refresh_until("#lost")
    site.page.start()
    refresh_until("#lost", "hidden")
