"""keygen, publish, fetch and rollback, as a user types them."""

import json
import shutil
import stat
import time
from pathlib import Path

import pytest

from tests.edge.updates.rig import accept_here, release
from tests.support.web import WebServer
from windcast.cli import main
from windcast.commands import fetch


@pytest.fixture
def windcast(tmp_path, monkeypatch, capsys):
    """Runs a command in a fresh folder with a key pair. Gives stdout, or stderr for status 2."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fetch, "accept_in_child", lambda *arguments: accept_here(*arguments[:2]))

    def run(line, *more, status=0):
        assert main([*line.split(), *more]) == status
        out, err = capsys.readouterr()
        if status:
            assert not out
            assert len(err.splitlines()) == 1
        return (err if status else out).strip()

    run("keygen --out maker")
    Path("one.windcast").write_bytes(release(1))
    Path("two.windcast").write_bytes(release(2))
    return run


FETCH = "fetch www --site roof --trust maker.pub --store store"
PUBLISH = "publish --key maker.key --to www"


def signed_part():
    return json.loads(Path("www/roof/index.json").read_bytes())["signed"]


def test_publish_fetch_and_roll_back(windcast):
    windcast(PUBLISH, "one.windcast")
    first = windcast(FETCH)
    assert Path(first).read_bytes() == release(1)
    assert first.endswith(".windcast")
    assert windcast(FETCH) == first
    windcast(PUBLISH, "two.windcast")
    assert Path(windcast(FETCH)).read_bytes() == release(2)
    assert windcast("rollback --store store") == first
    assert windcast(FETCH) == first
    assert "no earlier bundle" in windcast("rollback --store store", status=2)
    assert Path(windcast(FETCH, "--force")).read_bytes() == release(2)


def test_a_private_key_is_private_and_never_overwritten(windcast):
    key = Path("maker.key").read_bytes()
    assert stat.S_IMODE(Path("maker.key").stat().st_mode) == 0o600
    assert "exists" in windcast("keygen --out maker", status=2)
    assert Path("maker.key").read_bytes() == key


def test_versions_rise_within_a_second_and_after_the_folder_is_lost(windcast, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 1_800_000_000)
    windcast(PUBLISH, "one.windcast", "--expires", "2d")
    assert signed_part()["version"] == 20270115080000
    assert signed_part()["expires"] == "2027-01-17T08:00:00Z"
    windcast(PUBLISH, "two.windcast")
    assert signed_part()["version"] == 20270115080001
    shutil.rmtree("www")
    monkeypatch.setattr(time, "time", lambda: 1_800_000_060)
    windcast(PUBLISH, "one.windcast")
    assert signed_part()["version"] == 20270115080100


def test_a_site_name_stays_text_in_paths_and_urls(windcast, tmp_path):
    name = "../Ærø 50%/?#"
    Path("odd.windcast").write_bytes(release(1, site=name))
    assert Path(windcast(PUBLISH, "odd.windcast")).parent.parent == Path("www")
    with WebServer(tmp_path / "www") as server:
        path = windcast(f"fetch {server.url} --trust maker.pub --store store --site", name)
    assert Path(path).read_bytes() == Path("odd.windcast").read_bytes()


@pytest.mark.parametrize(
    "line, complaint",
    [
        (PUBLISH + " one.windcast two.windcast", "both for the site 'roof'"),
        (PUBLISH + " one.windcast maker.pub", "no bundle"),
        ("publish one.windcast --key maker.pub --to www", "is a windcast public key"),
        (FETCH.replace("maker.pub", "maker.key"), "is a windcast private key"),
        (FETCH.replace("maker.pub", "one.windcast"), "not a windcast key"),
        (FETCH.replace("maker.pub", "none.pub"), "cannot read the key"),
        (FETCH, "has been published"),
        ("rollback --store store", "holds no bundles"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(windcast, line, complaint):
    assert complaint in windcast(line, status=2)
    assert not Path("www").exists()
    assert not Path("store").exists()


def test_a_store_serves_one_site(windcast):
    Path("barn.windcast").write_bytes(release(1, site="barn"))
    windcast(PUBLISH, "one.windcast", "barn.windcast")
    windcast(FETCH)
    assert "another store" in windcast(FETCH.replace("roof", "barn"), status=2)
