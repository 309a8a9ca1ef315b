"""`fleet` and `train --scheduler` on a `dask scheduler` and workers that were started apart."""

import csv
import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import distributed
import pytest
from dask import config

from tests.support.broker import wait_until
from tests.trainer.sites import windy_series, write_csv
from windcast.bundles.format import load_bundle
from windcast.cli import main
from windcast.errors import WindcastError
from windcast_trainer.fleet import cluster as cluster_module
from windcast_trainer.fleet import runner
from windcast_trainer.fleet.cluster import ClusterError, open_cluster

PATIENCE = 300
TINY = '[defaults]\ntrials = 1\nmax_size = "8kB"\nfamily = "mlp"\nno_refit = true\n'


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """The tests of this file run in order, and each leaves less of this cluster."""
    folder = tmp_path_factory.mktemp("dask")
    note = folder / "scheduler.json"

    def start(*words):
        command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", str(note)]
        return subprocess.Popen(command, cwd=folder)

    scheduler = start("scheduler", "--port", "0")
    workers = {name: start("worker", "--name", name, "--nthreads=1", "--no-nanny") for name in "ab"}
    try:
        wait_until(lambda: note.exists() and note.read_text().endswith("}"), timeout=PATIENCE)
        address = json.loads(note.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=PATIENCE)
            yield SimpleNamespace(
                address=address, client=client, scheduler=scheduler, workers=workers
            )
    finally:
        for process in [scheduler, *workers.values()]:
            process.kill()
            process.wait()


def write_sites(folder, names, more=""):
    tables = [
        f'[[site]]\nname = "{name}"\ndata = "{number}.csv"\n' for number, name in enumerate(names)
    ]
    for number in range(len(names)):
        write_csv(windy_series(400, seed=number), folder / f"{number}.csv")
    (folder / "sites.toml").write_text(TINY + "".join(tables) + more)
    return ["fleet", str(folder / "sites.toml"), "--out", str(folder / "out")]


def rows_of(folder):
    with (folder / "out" / "fleet.csv").open() as file:
        return {row["site"]: row for row in csv.DictReader(file)}


def statuses(folder):
    return [row["status"] for row in rows_of(folder).values()]


def test_one_search_is_spread_over_the_workers_and_gives_the_same_model(dask, tmp_path):
    data = write_csv(windy_series(400), tmp_path / "roof.csv")
    train = ["train", data, "--trials=2", "--max-size=8kB", "--family=mlp", "--no-refit", "--out"]
    with distributed.get_task_stream(dask.client) as stream:
        assert main([*train, str(tmp_path / "there"), "--scheduler", dask.address]) == 0
    assert len({task["worker"] for task in stream.data}) == 2
    with ThreadPoolExecutor(1) as here, pytest.MonkeyPatch.context() as patch:
        patch.setattr(cluster_module, "open_cluster", lambda address: here)
        assert main([*train, str(tmp_path / "here"), "--scheduler", "x", "--jobs=2"]) == 0
    assert load_bundle(tmp_path / "there").model == load_bundle(tmp_path / "here").model


def test_a_fleet_finishes_and_publishes_though_a_worker_is_killed_and_sites_fail(
    dask, tmp_path, monkeypatch, capsys
):
    def pack_and_hide(site):
        job = pack_job(site)
        for path in map(Path, job.data):  # As if the workers were on other machines.
            path.rename(path.with_suffix(".hidden"))
        return job

    pack_job = runner.pack_job
    broken = '[[site]]\nname = "lost"\ndata = "none.csv"\n[[site]]\nname = "short"\ndata = "s.csv"'
    command = write_sites(tmp_path, ["roof", "../=barn", "mast"], 'max_size = "7kB"\n' + broken)
    write_csv(windy_series(20), tmp_path / "s.csv")
    assert main(["keygen", "--out", str(tmp_path / "maker")]) == 0
    command += ["--scheduler", dask.address, "--to", str(tmp_path / "www")]
    command += ["--key", str(tmp_path / "maker.key")]

    with monkeypatch.context() as patch, ThreadPoolExecutor(1) as thread:
        patch.setattr(runner, "pack_job", pack_and_hide)
        status = thread.submit(main, command)
        wait_until(lambda: sum(map(bool, dask.client.processing().values())) == 2, "two at work")
        dask.workers["a"].kill()
        assert status.result(PATIENCE) == 1

    rows = rows_of(tmp_path)
    assert statuses(tmp_path) == ["trained"] * 3 + ["failed"] * 2
    assert "none.csv" in rows["lost"]["error"]
    assert int(rows["mast"]["size_bytes"]) <= 7000
    tested = load_bundle(tmp_path / "out" / "roof.windcast").training["test"]["all"]
    assert float(rows["roof"]["persistence_rmse"]) == tested["persistence_rmse"]
    assert f"{tested['coverage']:.1%}" in capsys.readouterr().out
    published = sorted(path.parent.name for path in (tmp_path / "www").glob("*/index.json"))
    assert published == ["%2E.%2F%3Dbarn", "mast", "roof"]

    for path in tmp_path.glob("*.hidden"):
        path.rename(path.with_suffix(".csv"))
    write_csv(windy_series(401), tmp_path / "0.csv")
    assert main(command) == 1
    assert statuses(tmp_path) == ["trained", "unchanged", "unchanged", "failed", "failed"]
    assert rows_of(tmp_path)["mast"]["skill"] == rows["mast"]["skill"]


def test_a_worker_of_another_release_is_refused(dask, monkeypatch):
    monkeypatch.setattr(cluster_module, "__version__", "0.0.0")
    with open_cluster(dask.address) as cluster, pytest.raises(WindcastError, match="same release"):
        cluster.submit(abs, -1).result(PATIENCE)


def test_the_loss_of_the_scheduler_is_an_error_and_no_hang(dask):
    with open_cluster(dask.address) as cluster:
        future = cluster.submit(time.sleep, PATIENCE)
        dask.scheduler.kill()
        with pytest.raises(ClusterError, match="has gone"):
            future.result(PATIENCE)


@pytest.mark.slow
def test_a_local_cluster_outlives_a_job_that_kills_its_workers():
    with (
        config.set({"distributed.scheduler.allowed-failures": 0}),
        open_cluster(None, workers=1) as cluster,
    ):
        with pytest.raises(WindcastError, match="killed each worker"):
            cluster.submit(os._exit, 1).result(PATIENCE)
        assert cluster.submit(abs, -1).result(PATIENCE) == 1
