from dataclasses import replace

import numpy as np
import pytest

from tests.support.browser import chromium
from tests.support.bundles import make_bundle, wind_steps, write_bundle
from windcast.cli import main
from windcast.forecast.power import PowerCurve
from windcast_trainer.data.output import write_canonical
from windcast_trainer.reports import build_report, climate, diagnostics, energy, model, verdict
from windcast_trainer.reports.backtest import run_model
from windcast_trainer.reports.record import months_of
from windcast_trainer.series import Series

SITE = "<script>document.title='run'</script>"


def wind(count, **options):
    steps = wind_steps(count, **options)
    values = np.array([list(step.values.values()) for step in steps])
    return Series(steps[0].time, 3600, tuple(steps[0].values), values)


def said(section):
    return " ".join(getattr(block, "text", "") for block in section.blocks)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    write_canonical(wind(260), folder / "<b>.csv")
    (folder / "curve.csv").write_text("speed,power\n3,0\n12,5\n25,5")
    bundle = write_bundle(folder / "bundle", site=SITE)
    flags = ["--out", folder / "page.html", "--power-curve", folder / "curve.csv"]
    assert main(["report", *map(str, [bundle, folder / "<b>.csv", *flags])]) == 0
    return folder / "page.html"


@pytest.mark.slow
def test_the_page_has_every_part_and_the_verdict_first(page):
    html = page.read_text().partition("<main>")[2]
    parts = [
        *("Verdict", "Data coverage", "Wind rose", "Frequency map", "Weibull", "Daily pattern"),
        *("Seasonal pattern", "Annual energy", "ADF on", "BDS on", "Hurst on", "STL decomposition"),
        *("The wind to come", "Wind above 3 m/s (cut-in)", "expected in the next 6 h"),
        *("1 h ahead", "Error by step", "Calibration", "Can the chances be trusted?"),
        *("Fallbacks", "The cost of losing", "search"),
    ]
    places = [html.index(part) for part in parts]
    assert places == sorted(places)
    assert "data that the model never saw" in html
    assert "<b>.csv" not in html


@pytest.fixture(scope="module")
def requests():
    return []


@pytest.fixture(scope="module")
def tab(page, requests):
    with chromium() as browser:
        tab = browser.new_page(viewport={"width": 360, "height": 700})
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(page.as_uri(), timeout=120_000)
        yield tab


def test_in_a_browser_it_needs_nothing_fits_a_phone_and_shows_names_as_text(page, tab, requests):
    assert (tab.inner_text("h1"), tab.locator("script").count()) == (SITE, 0)
    assert tab.evaluate("document.documentElement.scrollWidth") == 360
    assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert [url for url in requests if not url.startswith("data:")] == [page.as_uri()]


def test_in_print_no_heading_is_parted_from_what_follows_it(tab):
    """Columns of many heights stand in for pages: they break by the same rules."""
    tab.emulate_media(media="print")
    stranded = tab.evaluate("""() => {
        const found = [], left = element => element.getClientRects()[0].left;
        for (let height = 700; height < 1100; height += 10) {
            document.querySelector("main").style =
                `width: 720px; columns: 720px; column-fill: auto; height: ${height}px`;
            for (const heading of document.querySelectorAll("h2"))
                if (left(heading.nextElementSibling) > left(heading) + 700)
                    found.push(heading.innerText);
        }
        document.querySelector("main").style = "";
        return found;
    }""")
    tab.emulate_media(media="screen")
    assert stranded == []


def test_data_that_the_model_was_trained_on_does_not_give_the_verdict():
    bundle = make_bundle()
    seen = wind(30, start=int(bundle.calibration["seen_until"]) - 40 * 3600)
    text = said(verdict.section(seen, run_model(bundle, seen), None))
    assert "The model was trained on this data" in text
    assert f"is {bundle.training['test']['all']['rmse']:.2f} m/s" in text


def test_a_poor_model_is_called_poor():
    series = wind(30)
    run = run_model(make_bundle(), series)
    pooled = {**run.scores["all"], "skill_over_persistence": -0.2, "coverage": 0.7}
    scores = {**run.scores, "origins": 900, "all": pooled}
    text = said(verdict.section(series, replace(run, scores=scores), None))
    assert "20\xa0% worse than persistence" in text
    assert "too narrow" in text


def test_importance_covers_the_channels_that_both_model_and_data_have():
    series = wind(60).select(["wind_speed", "temperature"])
    costs, _ = model.costs_of_blanking(run_model(make_bundle(), series))
    assert list(costs) == ["temperature"]
    assert costs["temperature"] != 0


def test_three_rows_of_speed_alone_still_give_a_page():
    html = build_report("shed", Series(86400, 86400, ("wind_speed",), np.c_[[4.0, 0, 5]]), [])
    for excuse in ["No model is judged", "no direction", "no power curve", "STL needs"]:
        assert excuse in html


def test_a_bundle_alone_is_refused(tmp_path, capsys):
    assert main(["report", str(write_bundle(tmp_path / "a.windcast"))]) == 2
    assert "windcast report BUNDLE DATA" in capsys.readouterr().err


def test_a_season_that_is_there_twice_counts_once():
    series = Series(86400, 86400, ("wind_speed",), np.zeros((365 + 31, 1)))
    series.values[months_of(series) == 0] = 10
    found = energy.estimate(series, None, PowerCurve([0, 10], [0, 2]))
    assert found.annual_kwh == pytest.approx(2 * 31 * 24)


def test_the_rose_s_north_lies_on_both_sides_of_zero():
    shares = climate.frequencies(np.full(4, 5), np.array([355, 5, 360, 90]), [0, 9])[0]
    assert (shares[0], shares[4]) == (75, 25)


def test_weibull_is_recovered_in_spite_of_calms():
    speed = np.append(7 * np.random.default_rng(0).weibull(2, 3000), np.zeros(300))
    assert climate.fit_weibull(speed) == pytest.approx((2, 7), rel=0.04)


def test_diagnostics_tell_series_of_known_kinds_apart():
    noise = np.random.default_rng(1).normal(size=600)
    walk, bursts = noise.cumsum(), noise * (1 + 3 * (np.arange(600) // 50 % 2))
    assert diagnostics.stationarity(noise).reading.startswith("Stationary")
    assert diagnostics.stationarity(walk).reading.startswith("Not shown")
    assert diagnostics.nonlinearity(walk).reading.startswith("No sign")
    assert diagnostics.nonlinearity(bursts).reading.startswith("Nonlinear")
    assert diagnostics.hurst(noise) < 0.65 < 0.9 < diagnostics.hurst(walk)


def test_diagnostics_bridge_short_gaps_only_and_are_bounded():
    values = np.arange(100.0)
    values[20:30] = values[97] = np.nan
    first, stretch = diagnostics.unbroken(values, 5)
    assert (first, stretch.tolist()) == (95, [95, 96, 97, 98, 99])
    assert diagnostics.unbroken(values, 500)[0] == 30
