"""Which model `fleet` ships. The jobs run in a thread here; test_cluster.py has the real Dask."""

import csv
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace

import pytest

from tests.trainer.sites import windy_series, write_csv
from windcast.bundles.format import load_bundle, pack_bundle, save_bundle
from windcast.cli import main
from windcast.fleet.folder import write_site
from windcast.forecast.power import PowerCurve
from windcast.starter.bundle import starter_bundle
from windcast.updates.signing.history import read_site
from windcast_trainer.commands import fleet as command
from windcast_trainer.fleet import job
from windcast_trainer.fleet.contest import Contest, hold_contest
from windcast_trainer.fleet.latest import Packed, Training, load_latest
from windcast_trainer.fleet.sites import load_sites
from windcast_trainer.fleet.verdict import Overrides, Standing, decide
from windcast_trainer.settings import Settings

WIND = windy_series(1200)
"""Its west neighbour has the wind early, so a model that reads it beats one that does not."""
DEFAULTS = '[defaults]\nfamily = "rvfl"\nmax_size = "16kB"\ntrials = 1\n'


class Here(ThreadPoolExecutor):
    def slots(self):
        return 1


class Maker:
    def __init__(self, folder):
        self.folder, self.out, self.www = folder, folder / "out", folder / "www"
        self.signing = ["--key", str(folder / "maker.key"), "--to", str(self.www)]
        self.trainings = 0

    def sites(self, *names, more=""):
        tables = [f'[[site]]\nname = "{name}"\ndata = "{name}/*.csv"\n' for name in names]
        (self.folder / "sites.toml").write_text(DEFAULTS + more + "\n" + "".join(tables))

    def data(self, name, series):
        (self.folder / name).mkdir(exist_ok=True)
        write_csv(series, self.folder / name / "1.csv")

    def run(self, *flags, publish=True, status=0, sites="sites.toml"):
        def counted(*arguments, **keywords):
            self.trainings += 1
            return train(*arguments, **keywords)

        train = job.train
        words = ["fleet", str(self.folder / sites), "--out", str(self.out), *flags]
        with pytest.MonkeyPatch.context() as patch, Here(1) as here:
            patch.setattr(command, "open_cluster", lambda *_: nullcontext(here))
            patch.setattr(job, "train", counted)
            assert main(words + self.signing * publish) == status
        with (self.out / "fleet.csv").open() as file:
            return {row["site"]: row for row in csv.DictReader(file)}

    def history(self, site="roof"):
        return read_site(self.www, site)


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """A poor model is published, and a better one is trained and written but not published."""
    maker = Maker(tmp_path_factory.mktemp("maker"))
    assert main(["keygen", "--out", str(maker.folder / "maker")]) == 0
    maker.sites("roof")
    maker.data("roof", WIND.rows(0, 400).select(["wind_speed"]))
    assert maker.run()["roof"]["outcome"] == "shipped"
    maker.data("roof", WIND)
    assert maker.run(publish=False)["roof"]["outcome"] == "shipped"
    return maker.folder


@pytest.fixture
def maker(prepared, tmp_path):
    return Maker(shutil.copytree(prepared, tmp_path / "maker"))


def test_a_better_model_ships_with_its_figures_and_is_not_trained_again(maker, capsys):
    old = maker.history().model
    row = maker.run()["roof"]
    assert (row["status"], row["outcome"], row["old_model"]) == ("unchanged", "shipped", old)
    assert maker.history().model == row["model"] == row["new_model"] != old
    assert float(row["new_rmse"]) < float(row["old_rmse"]) and row["unseen_steps"] == "119"
    assert row["unseen_persistence_rmse"] == row["persistence_rmse"]
    assert f"{float(row['gain']):.1%} better" in capsys.readouterr().out
    assert maker.run()["roof"]["outcome"] == "in service" and maker.trainings == 0


def test_a_worse_model_is_kept_out_until_it_is_forced(maker):
    good = maker.run()["roof"]["model"]
    longer = windy_series(1400)  # It begins as WIND does.
    longer.column("west.wind_speed")[:1260] = windy_series(1260, seed=5).speed
    maker.data("roof", longer.select(["wind_speed", "west.wind_speed"]))
    for _ in range(2):
        row = maker.run()["roof"]
        assert (row["outcome"], row["model"], maker.history().model) == ("kept old", good, good)
        assert float(row["gain"]) < 0 and "worse" in row["reason"]
    assert maker.run("--force")["roof"]["model"] == maker.history().model == row["new_model"]
    assert maker.trainings == 1


@pytest.mark.parametrize("last_seen, steps", [(-500, 119), (1090, 108), (1150, 49), (5000, 0)])
def test_a_contest_is_on_steps_that_neither_has_seen(prepared, last_seen, steps):
    latest = load_latest(prepared / "out", "roof")
    new, tested = latest.new.bundle, latest.tested.bundle
    assert tested.model != new.model and tested.calibration["seen_until"] == WIND.times[1079]
    calibration = {**tested.calibration, "seen_until": WIND.start + last_seen * 3600}
    contest = hold_contest(new, tested, replace(tested, calibration=calibration), WIND)
    assert contest.steps == steps and not contest.is_won
    assert contest.gain == (0 if steps > 96 else None)  # The same care gives the same errors.
    assert ("too few unseen steps" in str(contest)) == (steps < 96)


def test_a_broken_bundle_does_not_keep_out_its_replacement(maker):
    broken = replace(load_bundle(maker.out / "roof.windcast"), model=b"rot", training={})
    save_bundle(broken, maker.out / "roof.windcast")
    row = maker.run(publish=False)["roof"]
    assert (row["outcome"], row["model"]) == ("shipped", row["new_model"])
    assert "cannot forecast" in row["reason"]


def test_a_withdrawn_starter_does_not_come_back_with_more_data(maker):
    (maker.folder / "sites.toml").write_text('[[site]]\nname = "new"\ndata = "new"')
    maker.data("new", WIND.rows(0, 20))
    assert maker.run()["new"]["family"] == "starter"
    assert main(["withdraw", *maker.signing]) == 0
    maker.data("new", WIND.rows(0, 30))
    assert maker.run()["new"]["outcome"] == "withdrawn" and not maker.history("new").current


def test_a_gain_within_its_standard_error_is_no_win():
    assert not Contest("a", 100, 96, 0.99, 1.0, 1.2, 0.02).is_won
    assert Contest("a", 100, 96, 0.97, 1.0, 1.2, 0.02).is_won


def test_the_makers_order_is_no_contest(prepared):
    training = load_latest(prepared / "out", "roof")
    new = training.new.bundle
    old = replace(new, model=new.model + b"\x32\x01x")
    settings = Settings("roof", max_size=16_000)
    curve = PowerCurve([3, 12, 25], [0, 5, 5])

    def reason(old, new=new, settings=settings):
        packed = Packed(pack_bundle(new))
        standing = Standing(settings, Packed(pack_bundle(old)), None)
        verdict = decide(Training(packed, packed), standing, Overrides())
        return verdict and verdict.outcome == "shipped" and verdict.reason

    def recorded(**keys):
        return replace(old, training={**old.training, **keys})

    assert reason(old) is None
    assert reason(replace(old, power_curve=curve.to_json())) is None  # It was only fitted.
    assert "step" in reason(replace(old, step_seconds=7200))
    assert "horizon" in reason(starter_bundle("roof", *WIND.grid, horizon=3))
    assert "coverage" in reason(replace(old, coverage=0.8))
    assert "size bound" in reason(recorded(max_size=32_000))
    assert "format" in reason(recorded(max_format=1))
    assert "format" in reason(starter_bundle("roof", *WIND.grid), new, replace(settings, format=1))
    assert "power curve" in reason(recorded(curve_given=True))
    given = replace(new, power_curve=curve.to_json()), replace(settings, power_curve=curve)
    assert "power curve" in reason(old, *given)


@pytest.mark.parametrize("by_hand", [False, True])
def test_a_withdrawn_model_stays_withdrawn_even_if_it_is_trained_again(maker, by_hand):
    old = maker.history().current
    bad = maker.run()["roof"]["model"]
    words = ["publish", str(maker.history().path(old.sha256))] if by_hand else ["withdraw"]
    assert main([*words, *maker.signing]) == 0
    assert maker.run()["roof"]["outcome"] == "withdrawn"
    with (maker.folder / "roof" / "1.csv").open("a") as file:
        file.write("\n")
    row = maker.run(*[] if by_hand else ["--force"])["roof"]
    assert (row["status"], row["outcome"], row["new_model"]) == ("trained", "withdrawn", bad)
    assert maker.history().index.sha256 == old.sha256
    assert load_bundle(maker.out / "roof.windcast").model_id == old.model


def test_the_next_model_after_a_withdrawal_waits_to_be_promoted(maker):
    old = maker.history().model
    bad = maker.run()["roof"]["model"]
    assert main(["withdraw", *maker.signing]) == 0
    maker.data("roof", WIND.rows(0, 1190))
    row = maker.run()["roof"]
    assert (row["outcome"], maker.history().model) == ("staged", old)
    assert main(["promote", *maker.signing]) == 0
    assert maker.history().model == row["new_model"] != bad


def test_every_published_site_is_renewed_and_keeps_its_row(maker):
    save_bundle(starter_bundle("barn", 3600), maker.folder / "barn.windcast")
    assert main(["publish", str(maker.folder / "barn.windcast"), *maker.signing]) == 0
    before = [maker.history(site).index for site in ("roof", "barn")]
    maker.sites("barn")
    rows = maker.run("--expires", "900d", status=1)
    assert (rows["barn"]["status"], rows["roof"]["status"]) == ("failed", "trained")
    for old in before:
        index = maker.history(old.site).index
        assert index.sha256 == old.sha256 and index.expires > old.expires + 500 * 86400


def test_a_rerun_promotes_nothing(maker):
    old = maker.history().model
    maker.sites("roof", "barn")
    maker.data("barn", WIND.rows(0, 400))
    rows = maker.run("--sites-first", "barn")
    assert (rows["barn"]["outcome"], rows["roof"]["outcome"]) == ("shipped", "staged")
    assert maker.run()["roof"]["outcome"] == "staged"
    maker.sites("roof", "barn", more="coverage = 0.8")
    row = maker.run("--only", "roof", "--share", "100%")["roof"]
    assert (row["outcome"], maker.history().model) == ("staged", old)
    assert main(["promote", *maker.signing]) == 0
    assert load_bundle(maker.history().path(maker.history().index.sha256)).coverage == 0.8


def test_a_new_key_signs_what_this_machine_wrote_and_nothing_else(maker):
    assert main(["keygen", "--out", str(maker.folder / "next")]) == 0
    signers, first = maker.history().signers, maker.signing[1]
    maker.signing[1] = str(maker.folder / "next.key")
    assert "--trust" in maker.run(status=1)["roof"]["error"]
    maker.run("--key", first)
    assert len(maker.history().signers) == 2
    maker.signing[1] = first
    maker.run()
    maker.signing[1] = str(maker.folder / "next.key")
    maker.run()
    assert not set(signers) & set(maker.history().signers)


def test_a_break_holds_a_site_until_it_is_left_out(maker, caplog):
    old = maker.history().model
    broken = windy_series(1860)
    broken.speed[1200:] *= 0.6
    maker.data("roof", broken)
    for _ in range(2):
        row = maker.run(status=1)["roof"]
        assert (row["outcome"], maker.history().model) == ("held", old)
    assert "of what its neighbours would suggest" in row["breaks"] and row["breaks"] in caplog.text
    maker.sites("roof", more=row["reason"].partition("set ")[2].partition(", or")[0])
    row = maker.run()["roof"]
    assert (row["outcome"], row["breaks"]) == ("shipped", "")
    assert load_bundle(maker.out / "roof.windcast").calibration["seen_until"] < broken.times[1224]


def test_a_collected_folder_needs_no_file_of_sites(maker):
    root = maker.folder / "collected"
    root.mkdir()
    write_site(root, "silent")
    for name in "a/b", "mast":
        write_csv(
            WIND.rows(0, 30).select(["wind_speed"]), write_site(root, name) / "2020-09-000001.csv"
        )
    (root / "mast" / "weather").mkdir()
    runs = "issued,time,wind_speed\n2020-09-13T00:00Z,2020-09-14T00:00Z,5\n"
    (root / "mast" / "weather" / "2020-09-000001.csv").write_text(runs)
    rows = maker.run(sites="collected")
    assert [rows[name]["family"] for name in ("a/b", "mast")] == ["starter"] * 2
    assert "silent" not in rows
    text = 'collected = "collected"\n[[site]]\nname = "mast"\nexclude = "2020-09-14.."\n'
    (maker.folder / "c.toml").write_text(text)
    mast, other = load_sites(maker.folder / "c.toml")
    assert (mast.weather(), other.weather()) == (root / "mast" / "weather", None)
    assert [list(packed.files) for packed in job.pack_job(mast).packed_paths] == [
        ["mast/2020-09-000001.csv"]
    ]
    assert maker.run(sites="c.toml")["mast"]["reason"] == "the new model is the same as the old"
