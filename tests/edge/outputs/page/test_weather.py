"""The weather model on the page and in the metrics."""

import re

import pytest

from tests.edge.outputs.page.conftest import add_weather, make_snapshot
from tests.edge.outputs.page.conftest import words as text_of
from tests.support.bundles import wind_steps
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.weather.runs import checked_run
from windcast.outputs.page import metrics, view
from windcast.starter.bundle import starter_bundle


@pytest.fixture
def snapshot():
    return make_snapshot()


def test_a_device_without_a_weather_model_has_no_word_of_one(snapshot):
    assert "weather" not in view.render(snapshot).lower()
    assert "weather_" not in metrics.render(snapshot)
    snapshot["health"]["weather"] = {"source": "file", "credit": None}
    assert "No run has come yet" in view.render(snapshot)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "error by 25 % here: 1.20 m/s with it, and 1.60 m/s without"),
        ({"gain": -0.1}, "it has raised"),
        ({"gain": 0.01}, "no clear difference"),
        ({"scored": 71}, "too early to say"),
        ({"gain": None, "rmse": None, "rmse_without": None}, "too early to say"),
        ({"mismatch": "place", "ratio": None, "lag_hours": None}, "for this place"),
        ({"mismatch": "unit", "ratio": 3.61}, "3.6 times"),
        ({"mismatch": "time", "lag_hours": -2}, "2 h early"),
    ],
)
def test_what_it_has_been_worth(snapshot, changes, words):
    add_weather(snapshot).update(changes)
    page = view.render(snapshot)
    assert words in page
    assert ("does not match" in page) == ("mismatch" in changes)


def test_the_time_given_is_that_of_the_run_drawn(snapshot):
    add_weather(snapshot)
    assert re.search(r"uses the run issued at [^<]* UTC , 5 h ago", text_of(snapshot))
    snapshot["forecast"]["weather_issued"] = "2020-01-01T06:00:00Z"
    assert "issued at 01 Jan 06:00 UTC ." in text_of(snapshot)
    del snapshot["forecast"]["weather_issued"]
    assert "uses no run. The newest" in view.render(snapshot)


def test_a_fallback_is_the_weather_model_as_far_as_its_run_reaches(snapshot):
    add_weather(snapshot, horizon=6, reach=4, silent=True)
    page = view.render(snapshot)
    groups = re.findall(r"<tbody>.*?>From (.*?):(.*?)</tbody>", page)
    sizes = [(source, rows.count("<tr>")) for source, rows in groups]
    assert sizes == [("the weather model", 4), ("the site&#x27;s usual wind", 2)]
    assert len(re.findall(r'<circle[^>]*"weather-fallback"', page)) == 4


def test_a_long_table_gives_each_day_and_reason_once(snapshot):
    add_weather(snapshot, silent=True)
    page = view.render(snapshot)
    days = re.findall(r'class="day">(\d\d \w+)<', page)
    assert len(days) == len(set(days)) >= 2 and page.count("weather model: no wind") == 1


def test_the_credit_stays_text_and_links_only_to_the_web(snapshot):
    add_weather(snapshot)
    snapshot["health"]["weather"]["credit"].update(text="<b>A & B", licence_url="javascript:x()")
    page = view.render(snapshot)
    assert 'href="https://example.org/" rel="noreferrer">&lt;b&gt;A &amp; B</a> · CC BY 4.0' in page
    assert "javascript" not in page


def test_with_the_forecasters_own_messages_through_a_silence(snapshot):
    forecaster, steps = Forecaster(starter_bundle("roof", 3600, horizon=24)), wind_steps(140)
    for number, step in enumerate(steps[:110]):
        if number % 6 == 0:
            forecaster.add_run(checked_run(step.time, steps[number : number + 30]))
        forecast = forecaster.advance(step.time, step.values if number < 85 else {})
    snapshot.update(forecast=forecast.to_dict(), steps=forecaster.recent_steps())
    snapshot["health"].update(step_seconds=3600, forecaster=forecaster.health())
    page = view.render(snapshot)
    assert page.count("<tbody>") == 1 and "From the weather model" in page
    assert "it has cut the forecast" in page
    assert "windcast_weather_gain_ratio{" in metrics.render(snapshot)


def test_the_metrics(snapshot):
    add_weather(snapshot).update(mismatch="unit")

    def values(name):
        found = re.findall(r"^windcast_" + name + r"\{.* (.*)", metrics.render(snapshot), re.M)
        return [float(value) for value in found]

    assert values("weather_run_age_seconds") == [pytest.approx(5.5 * 3600, abs=60)]
    assert (values("weather_gain_ratio"), values("weather_mismatch")) == ([0.25], [0, 1, 0])
    assert len(values("forecast_speed_meters_per_second")) == 48
    assert len(values("forecast_weather_meters_per_second")) == 40
    snapshot["health"].update(origin="2020-01-01T08:00:00Z")
    snapshot["health"]["clock"]["source"] = "readings"
    snapshot["health"]["forecaster"]["weather"]["issued"] = "2020-01-01T06:00:00Z"
    assert values("weather_run_age_seconds") == [7200]
