"""The report's section on the weather model."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.bundles import make_bundle, wind_steps, write_bundle
from tests.trainer.reports.test_report import said, wind
from windcast.cli import main
from windcast.forecast.weather.runs import checked_run
from windcast.weather.archive import header_line, lines_of
from windcast_trainer.data.output import write_canonical
from windcast_trainer.reports import weather
from windcast_trainer.reports.backtest import run_model
from windcast_trainer.reports.page import Table


@pytest.fixture(scope="module")
def run():
    return run_model(make_bundle(), wind(300))


def with_errors(run, with_it, without=1.0, reach=6):
    """The run with these errors, each a number or [origins], and a weather model 3 m/s too high."""
    truth = run.result.truth
    result = replace(
        run.result,
        speed=truth + np.c_[with_it],
        speed_without_weather=truth + np.c_[without],
        weather_speed=np.where(np.arange(6) < reach, truth + 3, np.nan),
    )
    return replace(run, result=result)


@pytest.mark.parametrize(
    ("errors", "words"),
    [
        (np.repeat([0.7, 0.8], 150), "has cut the error here by 25\xa0% (20 to 30\xa0%"),
        (1.2, "has raised the error here by 20\xa0%"),
        (0.99, "no clear difference"),
        (np.repeat([0.0, 1.0], [48, 252]), "no clear difference"),  # One lucky spell.
    ],
)
def test_it_claims_only_what_the_data_supports(run, errors, words):
    assert words in weather.worth(with_errors(run, errors).result)


def test_a_few_days_of_runs_are_too_few(run):
    result = with_errors(run, 0.5).result
    result.weather_speed[4 * 48 :] = np.nan
    assert "too early to say" in weather.worth(result)


def test_steps_that_no_run_reaches_have_no_row_and_a_mismatch_comes_first(run):
    health = {"mismatch": "unit", "ratio": 3.6, "lag_hours": 0}
    section = weather.section(replace(with_errors(run, 0.5, reach=3), weather_health=health))
    rows = next(block.rows for block in section.blocks if isinstance(block, Table))
    assert rows[2][:4] == ["3 h", "0.50", "1.00", "3.00"] and len(rows) == 3
    assert "3.6 times" in section.blocks[0].text and "reached 50\xa0%" in said(section)


def test_an_archive_of_other_dates_is_named(run):
    assert "No run in the archive reaches" in said(weather.section(run))


def test_a_long_table_skips_steps_but_not_the_last(run):
    long = replace(run, bundle=replace(run.bundle, horizon=20))
    assert [step + 1 for step in long.listed_steps] == [1, 2, 3, 4, 5, 6, 12, 18, 20]


@pytest.mark.slow
def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_canonical(wind(60).select(["wind_speed"]), tmp_path / "mast.csv")
    write_bundle(tmp_path / "roof.windcast")
    steps = wind_steps(60)
    runs = [checked_run(steps[n].time, steps[n : n + 18]) for n in range(0, 60, 6)]
    archive = header_line() + "".join(line for run in runs for line in lines_of(run))
    (tmp_path / "runs.csv").write_text(archive)
    data = ["mast.csv", "--weather", "runs.csv"]
    assert main(["report", *data]) == 2
    assert "give a bundle" in capsys.readouterr().err
    assert main(["report", "roof.windcast", *data, "--out", "runs.csv"]) == 2
    assert (tmp_path / "runs.csv").read_text() == archive
    assert main(["report", "roof.windcast", *data]) == 0
    html = (tmp_path / "report.html").read_text()
    assert "too early to say" in html and "Error with it and without" in html
