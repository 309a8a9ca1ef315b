"""The store under kills, power cuts, a full disk, damage and other writers."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.edge.updates.rig import accept_here, release
from windcast.updates.errors import UpdateError
from windcast.updates.service.selection import Selection
from windcast.updates.store.folder import Store
from windcast.updates.store.ledger import KEPT_VERSIONS


def stores_after_kills(site, command):
    script = Path(__file__).with_name("kill_at_each_stage.py")
    subprocess.run([sys.executable, str(script), *command], check=True, timeout=120)
    copies = sorted(site.folder.glob("store-*"), key=lambda path: int(path.name[len("store-") :]))
    return [Store(copy) for copy in copies]


def started_on(store):
    """The bytes of the bundle that a daemon starts on."""
    selection = Selection(store, "roof", None)
    selection.begin()
    selection.choose()
    assert selection.problem is None
    if selection.choice is None:
        return None
    return store.content(selection.choice.version.sha256)


@pytest.mark.parametrize(
    "server, installed", [("http", 0), ("https", KEPT_VERSIONS)], indirect=["server"]
)
def test_a_kill_at_any_stage_of_a_fetch_leaves_the_old_bundle_or_the_new(site, server, installed):
    site.install(*range(1, installed + 1))
    old, new = release(installed) if installed else None, release(installed + 1)
    site.offer(new)
    command = site.fetch_command(server.url)
    if server.certificate:
        command[2:2] = ["--ca-file", str(server.certificate)]

    stores = stores_after_kills(site, command)

    served = [started_on(store) for store in stores]
    switch = served.index(new)
    assert served == [old] * switch + [new] * (len(served) - switch)
    assert 6 <= switch <= len(served) - 4
    for site.store in stores:
        site.fetch(acceptance_test=lambda content, active: None)
        assert (site.store.folder / "active.windcast").read_bytes() == site.active() == new
        assert not [*site.store.folder.glob(".*"), *site.store.folder.glob("*.part")]


def test_a_kill_at_any_stage_of_a_rollback_leaves_the_old_bundle_or_the_new(site):
    site.install(1, 2)
    stores = stores_after_kills(site, ["rollback", "--store", str(site.store.folder)])
    served = [started_on(store) for store in stores]
    assert served[0] == release(2)
    assert served[1:] == [release(1)] * (len(served) - 1)


def test_the_bundle_is_on_disk_before_the_ledger_names_it(site, monkeypatch):
    """A kill leaves the page cache intact, so only the order of calls shows a missing fsync."""
    site.install(1)
    site.offer(release(2))
    calls = []
    fsync, rename = os.fsync, os.replace

    def note_fsync(descriptor):
        calls.append("sync folder" if os.path.isdir(descriptor) else "sync file")
        fsync(descriptor)

    def note_rename(repository, target):
        calls.append("rename " + Path(target).suffix)
        rename(repository, target)

    monkeypatch.setattr(os, "fsync", note_fsync)
    monkeypatch.setattr(os, "replace", note_rename)
    site.fetch()
    assert calls[:3] == ["sync file", "rename .windcast", "sync folder"]
    assert calls[3:6] == ["sync file", "rename .json", "sync folder"]


def test_a_few_versions_are_kept_and_can_be_gone_back_to(site):
    site.store.create()
    (site.store.folder / "mine.windcast").write_text("the user's own")
    site.install(1, 2, 3, 4, 5)
    for number in (4, 3, 2):
        site.store.roll_back("test")
        assert site.active() == release(number)
    with pytest.raises(UpdateError, match="no earlier bundle"):
        site.store.roll_back("test")
    assert len(list(site.store.folder.glob("*.windcast"))) == 3
    assert "mine.windcast" in site.files()


def test_a_bundle_that_was_rolled_back_is_not_fetched_again_unless_forced(site, server):
    site.install(1, 2)
    site.store.roll_back("test")
    site.offer(release(2))
    assert not site.fetch()
    assert len(server.downloads()) == 2
    assert site.active() == release(1)
    assert site.fetch(force=True)
    assert site.active() == release(2)
    assert not site.store.read().rolled_back


def test_the_publisher_can_go_back_by_publishing_an_earlier_bundle(site, server):
    site.install(1, 2, 1)
    assert site.active() == release(1)
    assert len(server.downloads()) == 2


def test_a_slow_fetch_does_not_undo_a_quicker_and_newer_one(site):
    def overtaken(content, active):
        site.install(2)

    site.offer(release(1))
    with pytest.raises(UpdateError, match="older"):
        site.fetch(acceptance_test=overtaken)
    assert site.active() == release(2)


def test_a_rollback_need_not_wait_for_a_fetch(site):
    def roll_back_meanwhile(content, active):
        site.store.roll_back("test")
        accept_here(content, active)

    site.install(1, 2)
    site.offer(release(3))
    assert site.fetch(acceptance_test=roll_back_meanwhile)
    site.store.roll_back("test")
    assert site.active() == release(1)


def test_a_nearly_full_disk_is_not_filled(site, monkeypatch):
    site.install(1)
    site.offer(release(2))
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=500_000))
    with pytest.raises(UpdateError, match="make room"):
        site.fetch()


@pytest.mark.parametrize("call, failing", [("pwrite", 1), ("fsync", 1), ("fsync", 3)])
def test_a_disk_that_fills_up_midway_leaves_the_store_as_it_was(site, monkeypatch, call, failing):
    site.install(1)
    site.offer(release(2))
    before, real, calls = sorted(site.store.folder.iterdir()), getattr(os, call), []

    def fill_up(*arguments):
        calls.append(call)
        if len(calls) >= failing:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(os, call, fill_up)
    with pytest.raises(OSError, match="No space"):
        site.fetch()
    assert sorted(site.store.folder.iterdir()) == before
    assert site.active() == release(1)


def test_a_damaged_bundle_gives_way_to_the_previous_and_is_fetched_again(site):
    site.install(1, 2)
    site.store.active_path().write_bytes(b"rot")
    assert site.active() == release(1)
    assert site.fetch()
    assert site.active() == release(2)


@pytest.mark.parametrize("rot", [b"", b"[]", b'{"format": 1}', b"\xff\x00"])
def test_a_damaged_ledger_does_not_lose_the_active_bundle(site, rot):
    site.install(1, 2)
    site.store.ledger_path.write_bytes(rot)
    assert started_on(site.store) == release(2)
    site.install(3)


def test_a_store_of_a_later_format_is_left_alone(site):
    site.install(1)
    site.store.ledger_path.write_text('{"format": 2}')
    before = site.files()
    site.offer(release(2))
    with pytest.raises(UpdateError, match="upgrade windcast"):
        site.fetch()
    assert site.files() == before
