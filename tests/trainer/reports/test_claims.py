"""The report claims only what its data supports, and the commands agree."""

import base64
import json
import re
from dataclasses import replace

import numpy as np
import pytest

from tests.support.bundles import make_bundle, write_bundle
from tests.trainer.reports.test_report import said, wind
from windcast.cli import main
from windcast.common.times import format_time, parse_time
from windcast.forecast.power import PowerCurve
from windcast_trainer.data import ReadOptions, read_site
from windcast_trainer.data.output import write_canonical
from windcast_trainer.evaluation.unseen import unseen_rows
from windcast_trainer.evaluation.verdict import judge
from windcast_trainer.pipeline.power_curve import fit_power_curve
from windcast_trainer.reports import backtest, charts, climate, energy, model, verdict
from windcast_trainer.reports.record import Record, months_of
from windcast_trainer.sample import SAMPLE
from windcast_trainer.series import Series
from windcast_trainer.terminal.summary import explain_scores

YEAR = 8760
CURVE = PowerCurve([3, 12, 25], [0, 5, 5])


@pytest.fixture(scope="module")
def site():
    """La Haute Borne's two years."""
    return read_site([SAMPLE], ReadOptions())[0]


def claims(series, run=None):
    found = energy.estimate(series, None, CURVE)
    sections = verdict.section(series, run, found), energy.section(series, found)
    tiles = [getattr(block, "items", []) for section in sections for block in section.blocks]
    return " ".join(map(said, sections)) + str(tiles)


def only(series, kept):
    return replace(series, values=np.where(kept[:, None], series.values, np.nan))


def titles(section):
    return [block.title for block in section.blocks if block.kind == "chart"]


def texts_of(chart):
    return re.findall(r">([^<]+)</text>", base64.b64decode(chart.data_url.split(",")[1]).decode())


@pytest.mark.parametrize(
    "keep, cause",
    [
        (lambda row, month: row < 3, "less than 3"),
        (lambda row, month: row < 7 * 24, "less than 3"),
        (lambda row, month: (row < 200) | (row > 2 * YEAR - 200), "less than 3"),
        (lambda row, month: month < 2, "less than 3"),
        (lambda row, month: row % 24 < 12, "hours of the day"),
    ],
    ids=["three rows", "a week", "a long gap", "two winters", "no afternoons"],
)
def test_too_little_of_the_year_gives_no_climate_and_no_yearly_energy(site, keep, cause):
    text = claims(only(site, keep(np.arange(len(site)), months_of(site))))
    assert "that period's alone" in text and cause in text
    assert not any(claim in text for claim in ["a year", "capacity", "averages", "likely"])


@pytest.mark.parametrize("first, hours", [(0, YEAR // 4), (YEAR // 4, YEAR // 2), (YEAR, YEAR)])
def test_a_year_or_a_part_gives_a_range_that_holds_both_years_figure(site, first, hours):
    curve, part = fit_power_curve(site), site.rows(first, first + hours)
    found = energy.estimate(part, None, curve)
    low, high = found.likely_kwh
    assert low < energy.estimate(site, None, curve).annual_kwh < high
    assert re.fullmatch(r"[\d,]+00 to [\d,]+00 MWh", energy.headline(found)[0])
    assert ("years differ" in said(verdict.section(part, None, found))) == (hours == YEAR)


def test_gaps_widen_the_range(site):
    year = site.rows(0, YEAR)
    whole, gappy = Record.of(year), Record.of(only(year, np.arange(YEAR) // 240 % 2 == 0))
    assert gappy.months == pytest.approx(6, abs=0.2) and not gappy.is_whole_year
    assert np.ptp(gappy.ratios) > 1.5 * np.ptp(whole.ratios)


def test_a_power_column_of_one_week_is_not_scaled_to_a_year(site):
    series = replace(site, values=site.values.copy())
    series.column("power")[168:] = np.nan
    assert energy.estimate(series, None, CURVE).measured_kwh is None


@pytest.mark.slow
def test_a_month_of_one_hour_is_left_out_and_a_sentence_replaces_an_empty_chart(site):
    series = replace(site, start=int(parse_time("2014-01-01")))
    week, spring = series.rows(0, 168), series.rows(0, 2900)
    assert "Seasonal pattern" not in titles(climate.section(week))
    assert "Energy by month" not in titles(energy.section(week, energy.estimate(week, None, CURVE)))
    shown = np.isfinite(energy._monthly_kwh(spring, spring.speed))
    assert np.flatnonzero(shown).tolist() == [0, 1, 2, 3]
    assert "Daily patterns need" in said(climate.section(series.rows(0, 30)))


@pytest.mark.slow
def test_seventy_new_steps_are_too_few_for_every_command(tmp_path, capsys):
    bundle = make_bundle()
    series = wind(170, start=int(bundle.calibration["seen_until"]) - 99 * 3600)
    write_canonical(series, tmp_path / "wind.csv")
    words = ["evaluate", str(write_bundle(tmp_path / "b.windcast")), str(tmp_path / "wind.csv")]
    assert main([*words, "--json"]) == 0
    scores, run = json.loads(capsys.readouterr().out), backtest.run_model(bundle, series)
    assert scores["origins"] == run.scores["origins"] == 69
    assert scores["all"]["rmse"] == run.scores["all"]["rmse"]
    assert scores["verdict"] == {"evidence": "too_few", "skill": None, "intervals": None}
    assert main(words) == 0
    trained = explain_scores(scores, 0.9, scores["from"])
    for text in (capsys.readouterr().out, claims(series, run), trained):
        text = " ".join(text.split())
        assert "Too few steps" in text and "69 of the 200" in text
        assert not re.search(
            "trusted|better than|worse than|smaller|narrow|skill over persistence", text
        )


@pytest.mark.parametrize(
    "origins, step, horizon, evidence",
    [
        (199, 3600, 6, "too_few"),
        (400, 3600, 48, "too_few"),
        (499, 3600, 6, "rough"),
        (4000, 60, 6, "rough"),
        (500, 3600, 6, "enough"),
    ],
)
def test_the_evidence_counts_forecasts_horizons_and_days(origins, step, horizon, evidence):
    scores = {"origins": origins, "step_seconds": step, "steps": [{}] * horizon}
    scores["all"] = {"skill_over_persistence": 0.1, "coverage": 0.9}
    assert judge(scores, 0.9).evidence == evidence


def test_much_data_before_the_training_period_is_preferred_to_a_little_after_it():
    bundle = make_bundle()
    began = int(parse_time(bundle.training["data_from"]))
    seen = int(bundle.calibration["seen_until"] - began) // 3600 + 1
    series = wind(300 + seen + 70, start=began - 300 * 3600)
    assert unseen_rows(bundle, series) == range(300)
    assert unseen_rows(bundle, series.rows(300, 300 + seen + 5)) is None


def test_a_scrap_after_a_long_gap_is_not_all_that_is_judged():
    speed = np.r_[np.ones(3000), np.full(5000, np.nan), np.ones(20)]
    series = Series(3600, 3600, ("wind_speed",), speed[:, None])
    first, end = backtest._latest_stretch(series, range(len(series)))
    assert (first, end) == (0, 3000)


def test_two_blocks_eight_years_apart_are_read_and_count_as_their_own_days(site, tmp_path):
    times = [*site.times[:1500], *(site.times[1500:3000] + 8 * YEAR * 3600)]
    speeds = np.nan_to_num(site.speed[:3000], nan=5)
    rows = [f"{format_time(time)},{speed}" for time, speed in zip(times, speeds, strict=True)]
    (tmp_path / "wind.csv").write_text("\n".join(["time,wind_speed", *rows]))
    series = read_site([tmp_path / "wind.csv"], ReadOptions())[0]
    assert np.isfinite(series.speed).sum() == 3000
    assert "In 125 days of good data" in said(verdict.section(series, None, None))


def test_a_date_axis_names_the_data_s_own_days():
    with charts.style():
        axes = charts.new_axes()
        times = int(parse_time("2016-01-01")) - 3600 * np.arange(144)
        axes.plot(charts.as_dates(axes, times), times % 7)
        texts = texts_of(charts.chart(axes, "", ""))
    assert [text for text in texts if "201" in text] == ["26 Dec 2015 to 31 Dec 2015"]


def test_no_label_lies_over_the_rose():
    with charts.style():
        rose = climate._rose(np.full(360, 5), np.arange(360))
    assert not any("%" in text for text in texts_of(rose))
    assert "The rings are 2\xa0% apart" in rose.caption


def test_one_trial_gets_no_chart_and_all_trials_are_not_the_best():
    trial = {"family": "mlp", "size": 4000, "rmse": 1.0}
    one, two = (
        model.search(make_bundle(training={"trials": [trial] * count, "trial_count": count}))
        for count in (1, 2)
    )
    assert not titles(one) and "only one trial" in said(one)
    assert two.blocks[-1].caption.startswith("All 2 trials")
