"""The file of sites, what counts as a change, and the CSV."""

import csv
import io

import pytest

from windcast.errors import ConfigError, DataError
from windcast_trainer.fleet.job import pack_job, run_job
from windcast_trainer.fleet.results import Result, results_csv
from windcast_trainer.fleet.sites import load_sites

ROOF = '[[site]]\nname = "roof"\ndata = "roof.csv"\n'


def sites_of(folder, text):
    (folder / "sites.toml").write_text(text)
    return load_sites(folder / "sites.toml")


def test_a_site_sets_any_flag_of_train_over_the_defaults(tmp_path):
    roof, odd = sites_of(
        tmp_path,
        f"""
        [defaults]
        max_size = "32kB"
        trials = 2
        no_refit = true
        {ROOF}
        [[site]]
        name = "--out x"
        data = ["-a.csv", "b"]
        max_size = 9000
        no_refit = false
        channels = ["wind_speed", "north.wind_speed"]
        neighbour = {{north = ["n1.csv", "n2.csv"]}}
        unit = {{wind_speed = "knots", north.wind_speed = "mph"}}
        """,
    )
    assert (roof.settings().max_size, roof.settings().refit) == (32_000, False)
    settings, options = odd.settings(), odd.read_options()
    assert (settings.site, settings.max_size, settings.trials) == ("--out x", 9000, 2)
    assert (settings.refit, settings.channels) == (True, ("wind_speed", "north.wind_speed"))
    assert odd.data() == [tmp_path / "-a.csv", tmp_path / "b"]
    assert options.neighbours == {"north": [tmp_path / "n1.csv", tmp_path / "n2.csv"]}
    assert options.units == {"wind_speed": "knots", "north.wind_speed": "mph"}


@pytest.mark.parametrize(
    "text, complaint",
    [
        ("", "add a"),
        (ROOF + "max_sise = 1", "did you mean `max_size`"),
        ("[defaults]\nout = 1\n" + ROOF, "unknown key `out`"),
        (ROOF + 'trials = "many"', "--trials"),
        (ROOF + ROOF.replace('"roof"', '"Roof"'), "repeats 'Roof'"),
        (ROOF.replace('"roof.csv"', "[]"), "`data` is empty"),
        (ROOF.replace('"roof"', '"a\\nb"'), "cannot name a site"),
    ],
)
def test_a_wrong_file_is_refused_before_any_training(tmp_path, text, complaint):
    with pytest.raises(ConfigError, match=complaint):
        sites_of(tmp_path, text)


def test_the_fingerprint_follows_every_input_and_nothing_else(tmp_path):
    def fingerprint(folder=tmp_path / "a", more=""):
        text = ROOF + 'neighbour = {north = "north"}\npower_curve = "curve.csv"\n' + more
        return pack_job(sites_of(folder, text)[0]).fingerprint

    folder = tmp_path / "a"
    (folder / "north").mkdir(parents=True)
    curve = "wind_speed,power\n3,0\n6,1\n9,3\n12,5\n25,5\n"
    for name, text in {"roof.csv": "1", "north/1.csv": "2", "curve.csv": curve}.items():
        (folder / name).write_text(text)
    seen = [fingerprint(), fingerprint(more="seed = 1")]
    changes = {"roof.csv": "3", "north/2.csv": "4", "curve.csv": curve.replace(",5", ",6")}
    for name, text in changes.items():
        (folder / name).write_text(text)
        seen.append(fingerprint())
    assert len(set(seen)) == 5
    (folder / "north" / ".DS_Store").write_text("litter")
    assert fingerprint(folder.rename(tmp_path / "moved")) == seen[-1]


def test_a_job_carries_its_files_and_names_them_as_the_user_does(tmp_path):
    (tmp_path / "roof.csv").write_text("no,wind\nin,here\n")
    job = pack_job(sites_of(tmp_path, ROOF)[0])
    (tmp_path / "roof.csv").unlink()
    with pytest.raises(DataError) as caught:
        run_job(job)
    assert str(tmp_path / "roof.csv") in str(caught.value)
    assert "there is no file" not in str(caught.value)


def test_the_csv_holds_no_formula():
    results = [Result('=1+1,"x"', "failed", error="@SUM(A1)"), Result("b", "trained", skill=-0.1)]
    first, second = csv.DictReader(io.StringIO(results_csv(results).decode()))
    assert (first["site"], first["error"]) == ('\'=1+1,"x"', "'@SUM(A1)")
    assert second["skill"] == "-0.1"
