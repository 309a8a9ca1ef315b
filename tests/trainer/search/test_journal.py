"""Screening with a journal, and `windcast trials`."""

import json
import subprocess
import sys
from dataclasses import replace

import pytest

from tests.support.bundles import write_bundle
from tests.trainer.sites import windy_series
from windcast.cli import main
from windcast.errors import WindcastError
from windcast_trainer.models import FAMILIES
from windcast_trainer.models.candidates import Candidate, ModelBuilder
from windcast_trainer.parallel import jobs
from windcast_trainer.parallel.workers import Deadline, Workers
from windcast_trainer.pipeline.split import split
from windcast_trainer.search.journal import open_study, read_trials
from windcast_trainer.search.screening import run_trials
from windcast_trainer.search.sizing import SizeEstimator
from windcast_trainer.settings import Settings

SETTINGS = Settings("roof", max_size=8000, family="mlp", search="asar")
SITE = split(windy_series(), SETTINGS).site
LARGE = Candidate("mlp", FAMILIES["mlp"].starts(SITE)[0])
START = Candidate("mlp", {**LARGE.params, "members": 1, "units": 4, "detail": 0})


def search(workers=1, **choices):
    return run_trials(
        SITE, replace(SETTINGS, **choices), [START], Workers(None, workers), Deadline()
    )


@pytest.fixture
def shares(monkeypatch):
    """Replaces export and training by formulas, and notes each training's share and start."""
    noted = []

    def train_member(site, candidate, seed, share, seconds, start=None):
        noted.append((share, start))
        rmse = 1 + candidate.params["learning_rate"]
        return jobs.Member({"trained": share}, jobs.Errors(rmse, 10 * rmse, 0.5, 9), 1.0, 1.0)

    monkeypatch.setattr(jobs, "train_member", train_member)
    monkeypatch.setattr(ModelBuilder, "untrained", lambda self: bytes(3 * self.parameter_count()))
    return noted


def test_a_killed_search_resumes(tmp_path, monkeypatch):
    path, real, screened = tmp_path / "journal", jobs.screen, []

    def dies_in_the_second(site, candidate, *limits):
        screened.append(candidate)
        if len(screened) == 2:
            raise KeyboardInterrupt
        return real(site, candidate, *limits)

    monkeypatch.setattr(jobs, "screen", dies_in_the_second)
    with pytest.raises(KeyboardInterrupt):
        search(journal=path, trials=2)
    [first] = read_trials(path)
    path.write_bytes(path.read_bytes() + b'{"op_code":5,"worker')
    (tmp_path / "journal.lock").symlink_to(path)
    trials = search(journal=path, trials=2)
    assert [trial.to_json() for trial in trials] == read_trials(path)
    assert [trial.number for trial in trials] == [0, 1]
    assert trials[0].to_json() == first
    assert screened.count(START) == 1
    assert all(trial.metrics.size <= 8000 for trial in trials)


def test_it_resumes_from_wherever_the_file_was_cut(tmp_path, shares):
    path = tmp_path / "journal"
    search(journal=path, trials=2)
    whole = path.read_bytes()
    waiting = whole.index(b"\n", whole.index(b"fixed_params")) + 1
    for length in [0, 5, 40, waiting, len(whole) // 2, len(whole) - 1]:
        path.write_bytes(whole[:length])
        trials = search(journal=path, trials=2)
        assert [trial.candidate == START for trial in trials] == [True, False]
        assert len(read_trials(path)) == 2


def test_another_search_starts_afresh_in_the_same_file(tmp_path, shares):
    path = tmp_path / "journal"
    first = search(journal=path, trials=2)
    assert len(search(journal=path, trials=1, search="nsga2")) == len(read_trials(path)) == 1
    assert search(journal=path, trials=2) == first
    assert len(shares) == 3
    assert len(read_trials(path)) == 2


def test_hyperband_stops_poor_trials_and_the_others_go_on_from_their_weights(shares):
    trials = search(workers=2, trials=14, search="tpe")
    finished = [trial for trial in trials if not trial.pruned]
    assert len(trials) == 14 > len(finished)
    assert START in [trial.candidate for trial in finished]
    assert min(trials, key=lambda trial: trial.cost) in finished
    assert shares.count((1 / 16, None)) == 14
    assert shares.count((3 / 16, {"trained": 1 / 16})) == len(finished)
    assert max(trial.metrics.size for trial in trials) <= 8000


def test_the_guess_at_a_size_learns_from_exports():
    estimator = SizeEstimator(SITE, 8000)
    assert 2000 < ModelBuilder(estimator.shrunk(LARGE), SITE).parameter_count() <= 4000
    estimator.learn("mlp", parameters=2500, size=10_000)
    assert 1000 < ModelBuilder(estimator.shrunk(LARGE), SITE).parameter_count() <= 2000
    assert SizeEstimator(SITE, 100).shrunk(LARGE) is None


@pytest.mark.parametrize(
    "content, complaint",
    [
        (b"time,wind_speed\n2020-01-01,3", "not the journal"),
        (b"PK\x03\x04\xff", "not the journal"),
        (b'{"op_code":0,"study_name":"mine","directions":[1]}\n{"op', "not the journal"),
        (b'{"op_code":0,"study_name":"windcast-2-a","directions":[1]}\n{"op', "has format 2"),
        (b'{"op_code":0,"study_name":"windcast-1-a","directions":[1]}\n\xff\n{}\n', "damaged"),
        (b'{"op_code":0,"study_name":"windcast-1-a","directions":[1]}\n{}\n{"op', "damaged"),
    ],
)
def test_any_other_file_is_refused_and_left_untouched(tmp_path, content, complaint):
    path = tmp_path / "file"
    path.write_bytes(content)
    with pytest.raises(WindcastError, match=complaint):
        search(journal=path, trials=1)
    with pytest.raises(WindcastError, match=complaint):
        read_trials(path)
    assert path.read_bytes() == content
    assert list(tmp_path.iterdir()) == [path]


def test_two_trainings_cannot_share_a_journal(tmp_path):
    path = tmp_path / "journal"
    hold = (
        "import fcntl,sys; f=open(sys.argv[1],'a'); fcntl.lockf(f,fcntl.LOCK_EX); print(); input()"
    )
    command = [sys.executable, "-u", "-c", hold, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with pytest.raises(WindcastError, match="another training"):
            search(journal=path, trials=1)
        other.kill()
    with open_study(path, "free") as study:
        assert study.trials == []


def test_trials_lists_and_plots_a_journal_and_a_bundle(tmp_path, shares, capsys):
    path, plot = tmp_path / "journal", tmp_path / "trials.svg"
    records = [trial.to_json() for trial in search(journal=path, trials=4)]
    assert main(["trials", str(path), "--plot", str(plot)]) == 0
    rows = capsys.readouterr().out.splitlines()[1:5]
    assert [row.split()[:2] for row in rows] == [[str(n), "mlp"] for n in range(4)]
    assert "*+" in rows[min(records, key=lambda record: record["rmse"])["number"]]
    assert "Pareto front" in plot.read_text()
    bundle = write_bundle(tmp_path / "b.windcast", training={"trials": records, "trial_count": 4})
    assert main(["trials", str(bundle), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == records
    assert main(["trials", str(bundle), "--plot", str(path)]) == 2
    assert main(["trials", str(write_bundle(tmp_path / "empty", training={}))]) == 2
    assert "no finished trial" in capsys.readouterr().err


def test_a_journal_is_taken_up_whichever_family_starts(shares, tmp_path):
    """Release 0.1.0 started from `blend`."""
    blend = Candidate("blend", {**START.params, "state": 4, "signals": 1})
    settings = replace(SETTINGS, family="auto", trials=3, journal=tmp_path / "search.journal")
    first = run_trials(SITE, settings, [blend, START], Workers(None, 1), Deadline())
    shares.clear()
    assert run_trials(SITE, settings, [START, blend], Workers(None, 1), Deadline()) == first
    assert len(first) == 3 and not shares
