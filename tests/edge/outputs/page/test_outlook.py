"""The fan, gusts, chances, power and energy on the page and in the metrics."""

import re

import pytest

from tests.edge.outputs.page.conftest import add_answers, make_snapshot, words
from windcast.outputs.page import metrics
from windcast.outputs.page.chart import Chart
from windcast.outputs.page.units import Unit, percent


@pytest.fixture
def snapshot():
    return make_snapshot()


def test_what_is_absent_is_not_mentioned(snapshot):
    del snapshot["health"]["wind"]["wind_direction"]
    page = words(snapshot)
    assert "no safety system" in page and "90 % likely" in page
    assert not re.search("Energy|Chances|Gust|Power|50 % likely", page)
    assert not re.search("gust|energy|above|power_mean|direction", metrics.render(snapshot))


def test_each_band_holds_its_share_and_none_is_wider_than_the_interval(snapshot):
    forecast, distribution = add_answers(snapshot, 5), snapshot["distribution"]
    bands = Chart([], 3600, forecast, distribution).bands
    assert list(bands) == [0.9, 0.75, 0.5]
    for share, ends in bands.items():
        above_lower, above_upper = distribution.chances_above(ends[0])[0]
        assert above_lower - above_upper == pytest.approx(share, abs=0.01)
    assert list(Chart([], 3600, {**forecast, "coverage": 0.6}, distribution).bands) == [0.6, 0.5]
    assert list(Chart([], 3600, forecast).bands) == [0.9]


def test_a_small_turbine_in_watts_with_the_chances_of_starting_and_stopping(snapshot):
    forecast = add_answers(snapshot, 0.4)
    forecast.update(energy_kwh=0.054, energy_lower_kwh=0.006, energy_upper_kwh=0.138)
    forecast["forecast"][0].update(gust=8.31, gust_upper=10.3, direction=359.7, power_kw=0.04)
    forecast["forecast"][0].update(power_mean_kw=0.049, power_lower_kw=0.017, power_upper_kw=0.091)
    page = words(snapshot)
    assert re.search("54 Wh over 6 h, until .* UTC 90 % likely to be from 6 to 138 Wh", page)
    assert "Power W" in page and "8.3 to 10.3 N 0° 49 17–91" in page
    first, *_, last = map(percent, snapshot["distribution"].chances_above([3])[:, 0])
    assert f"Wind above 3 m/s cut-in {first} {last}" in page
    assert "Wind above 20 m/s cut-out <1 %" in page and "a gust may pass" in page


def test_thresholds_show_the_next_the_last_and_the_likeliest_step(snapshot):
    steps = add_answers(snapshot, 2050, thresholds=(12.5,))["forecast"]
    for step, chance in zip(steps, (0.1, 0.2, 0.7, 0.3, 0.2, 0)):
        step.update(p_above=[chance], p_gust_above=[chance + 0.3])
    page, peak = words(snapshot), steps[2]["time"][11:16]
    assert re.search(rf"Wind above 12.5 m/s 10 % <1 % 70 % \d+ \w+ {peak}", page)
    assert "Gust above 12.5 m/s 40 % 30 % >99 %" in page
    assert "Power MW" in page and "cut-in" not in page


@pytest.mark.parametrize(
    ("kw", "text"),
    [
        (0, "0 W"),
        (0.4, "400 W"),
        (1.5, "1.50 kW"),
        (15, "15.0 kW"),
        (600, "600 kW"),
        (2050, "2.05 MW"),
    ],
)
def test_units_suit_the_size(kw, text):
    unit = Unit.suiting(kw, "W")
    assert f"{unit.figure(kw)} {unit.name}" == text


def test_prometheus_reads_each_figure_once_in_base_units(snapshot):
    parser = pytest.importorskip("prometheus_client.parser")
    forecast = add_answers(snapshot, 0.4, thresholds=(7.5, 3, 3.0))
    families = parser.text_string_to_metric_families(metrics.render(snapshot))
    samples = [s for family in families for s in family.samples if "_forecast_" in s.name]
    values = {
        (s.name[18:], s.labels.get("ahead"), s.labels.get("threshold")): s.value for s in samples
    }
    assert len(values) == len(samples)
    step = forecast["forecast"][1]
    expected = {
        ("direction_degrees", "2", None): step["direction"],
        ("gust_meters_per_second", "2", None): step["gust"],
        ("gust_upper_meters_per_second", "2", None): step["gust_upper"],
        ("above_ratio", "2", "7.5"): step["p_above"][0],
        ("gust_above_ratio", "2", "3"): step["p_gust_above"][1],
    }
    for key in ("power", "power_mean", "power_lower", "power_upper"):
        expected[key + "_watts", "2", None] = 1000 * step[key + "_kw"]
    for key in ("energy", "energy_lower", "energy_upper"):
        expected[key + "_joules", None, None] = 3.6e6 * forecast[key + "_kwh"]
    assert {key: values[key] for key in expected} == pytest.approx(expected)
