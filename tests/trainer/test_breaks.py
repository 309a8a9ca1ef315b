"""Breaks in real wind, and the periods that a user leaves out."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.support.bundles import write_bundle
from tests.trainer.sites import write_csv
from windcast.cli import main
from windcast.common.times import format_time
from windcast.errors import DataError
from windcast.forecast.steps import Step
from windcast.forecast.weather.runs import Run
from windcast_trainer.breaks import find_breaks
from windcast_trainer.data import ReadOptions, read_series, read_site
from windcast_trainer.data.periods import parse_period
from windcast_trainer.sample import SAMPLE

FIRST, END = 2160, 2820
"""660 hours, from 1 April 2014."""


@pytest.fixture(scope="module")
def sample():
    return read_series([SAMPLE])


def scaled(series, factor=0.6, first=FIRST, end=END):
    broken = replace(series, values=series.values.copy())
    broken.speed[first:end] *= factor
    return broken


def beside(series, **others):
    values = np.column_stack([series.speed, *others.values()])
    return replace(series, channels=("wind_speed", *others), values=values)


def test_sound_data_has_no_break(sample):
    assert find_breaks(sample) == find_breaks(beside(sample)) == []
    assert find_breaks(sample.rows(0, 1)) == []


@pytest.mark.parametrize("factor", [0.6, 1.5])
def test_power_tells_a_break_to_the_day(sample, factor):
    [found] = find_breaks(scaled(sample, factor))
    assert (found.first_day, found.against) == ("2014-04-01", "its power")
    assert found.last_day in ("2014-04-28", "2014-04-29") and not found.lasts
    assert found.factor == pytest.approx(factor, abs=0.05)


def test_a_break_that_lasts_is_named_from_its_start(sample):
    [found] = find_breaks(scaled(sample, end=None))
    assert found.period == "2014-04-01.."


def test_the_sites_own_seasons_name_a_break_but_cannot_rule_out_a_calm(sample):
    [found] = find_breaks(scaled(beside(sample)))
    assert "2014-03-10" < found.first_day < "2014-04-05" < "2014-04-24" < found.last_day
    assert "unless it was a calm spell" in str(found)


def test_a_reference_tells_a_break_from_a_calm(sample):
    sound = beside(sample).rows(0, END)
    low = scaled(sound)

    def runs(series):
        return [Run(0, 0, [Step(*step) for step in series.steps() if step.values])]

    def names(series, runs=()):
        return [one.against for one in find_breaks(series, runs)]

    assert names(low, runs(sound)) == ["the weather model"]
    assert names(low, runs(low)) == []
    assert names(beside(low, **{"a.wind_speed": sound.speed})) == ["its neighbours"]
    assert names(beside(low, **{"a.wind_speed": low.speed})) == []
    speeds = {"a.wind_speed": low.speed, "b.wind_speed": sound.speed, "c.wind_speed": sound.speed}
    assert names(beside(sound, **speeds)) == []
    assert names(beside(low, wind_gust=1.4 * sound.speed)) == ["its gusts"]
    assert names(beside(low, wind_gust=1.4 * low.speed)) == ["its own seasons"]


def test_train_names_the_break_and_the_flag_that_leaves_it_out(sample, tmp_path, capsys, caplog):
    data = write_csv(scaled(sample).rows(0, END), tmp_path / "roof.csv")
    words = ["train", data, "--out", str(tmp_path / "roof.windcast"), "--json", "--step", "12h"]
    assert main(words) == 0
    [found] = json.loads(capsys.readouterr().out)["breaks"]
    assert found["lasts"] and f"--exclude {found['first_day']}.." in caplog.text
    assert main([*words, "--exclude", "2014-04-01.."]) == 0
    assert json.loads(capsys.readouterr().out)["breaks"] == []


def test_periods_are_left_out_with_both_their_ends(sample, tmp_path, capsys):
    data = tmp_path / "roof.csv"
    write_csv(sample.rows(0, 240), data)
    texts = ["..2014-01-01", "2014-01-03..2014-01-04", "2014-01-09T12:00Z..", "2020-01-01.."]
    series, findings = read_site([data], ReadOptions(exclude=list(map(parse_period, texts))))
    ends = [format_time(time) for time in series.times[[0, -1]]]
    assert ends == ["2014-01-02T00:00:00Z", "2014-01-09T11:00:00Z"]
    assert np.flatnonzero(np.isnan(series.values).all(axis=1)).tolist() == list(range(24, 72))
    assert findings.warnings == ["--exclude 2020-01-01.. holds no step of the data"]
    given = [str(write_bundle(tmp_path / "b.windcast")), str(data)]
    assert main(["evaluate", *given, "--json", "--exclude", "2014-01-03.."]) == 0
    assert json.loads(capsys.readouterr().out)["origins"] == 47
    assert main(["report", *given, "--out", str(tmp_path / "r"), "--exclude", "2014-01-01.."]) == 2
    assert "leaves no step" in capsys.readouterr().err


@pytest.mark.parametrize("text", ["..", "2014-01-01", "May..", "2014-02-01..2014-01-01"])
def test_a_wrong_period_is_refused(text):
    with pytest.raises(DataError, match="--exclude"):
        parse_period(text)
