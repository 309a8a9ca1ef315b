"""Releases, as the maker's commands record them and a device's `fetch` obeys them."""

import json
import shutil
import threading
import time
from dataclasses import replace
from pathlib import Path

import pytest

from tests.edge.updates.rig import accept_here, digest, release
from tests.edge.updates.test_acceptance import ENOUGH, misscaled
from tests.support.bundles import wind_steps
from tests.support.releases import FOLDER, output_of, released_command
from windcast.bundles.format import pack_bundle, parse_bundle
from windcast.cli import main
from windcast.commands import fetch
from windcast.updates.acceptance.checks import accept
from windcast.updates.acceptance.process import accept_in_child
from windcast.updates.errors import RefusedError
from windcast.updates.signing import publish as publishing
from windcast.updates.signing import writing
from windcast.updates.signing.history import read_folder
from windcast.updates.signing.index import MAX_INDEX_BYTES, MAX_LISTED, Index, sign_index
from windcast.updates.signing.keys import read_private_key
from windcast.updates.signing.staging import Staging
from windcast.updates.store.device import Device, save_device
from windcast.updates.store.folder import Store

SITES = ["barn", "mast", "roof"]
WWW = Path("www")
OLD = FOLDER / "0.1.0"


class Maker:
    def __init__(self, capsys, caplog):
        self.capsys, self.caplog = capsys, caplog
        self.said = ""
        self.tests = []
        """Of each acceptance test: the bundle, its rival, and whether they are compared."""
        self.refused = []

    def __call__(self, line, status=0):
        words = line.split()
        if words[0] in ("publish", "promote", "withdraw", "renew"):
            words += ["--to", "www"] + ([] if "--key" in words else ["--key", "maker.key"])
        self.caplog.clear()
        code = main(words)
        out, err = self.capsys.readouterr()
        self.said = "\n".join([*self.caplog.messages, err]).strip()
        assert code == status, self.said
        return out.splitlines()

    def publish(self, number, more="", sites=("roof",), status=0):
        for site in sites:
            Path(site + ".windcast").write_bytes(release(number, site=site))
        return self(f"publish {' '.join(s + '.windcast' for s in sites)} {more}", status)

    def fetch(self, more="--trust maker.pub", status=0):
        self(f"fetch www --site roof --store store {more}", status)
        return number_of(Store(Path("store")).active_path())

    def accept(self, content, active, device, stop, compare):
        self.tests.append((number_of(content), number_of(active), compare))
        if number_of(content) in self.refused:
            raise RefusedError("its self-test fails")
        accept_here(content, active)

    def install(self, *numbers):
        for number in numbers:
            self.publish(number)
            assert self.fetch() == number


def number_of(bundle):
    content = bundle if isinstance(bundle, bytes) else bundle and Path(bundle).read_bytes()
    return next((n for n in (1, 2, 3) if release(n, site="roof") == content), None)


def offered():
    """The number of the bundle that each site's index offers."""
    return [
        next(
            (
                n
                for n in (1, 2, 3)
                if site.index
                and site.index.sha256 == digest(release(n, site=name))
                and site.index.sha256 not in site.index.withdrawn
            ),
            None,
        )
        for name, site in read_folder(WWW).items()
    ]


def files():
    return {path: path.read_bytes() for path in WWW.glob("*/*")}


@pytest.fixture
def maker(tmp_path, monkeypatch, capsys, caplog):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    maker = Maker(capsys, caplog)
    monkeypatch.setattr(fetch, "accept_in_child", maker.accept)
    maker("keygen --out maker")
    maker("keygen --out new")
    return maker


def test_the_history_says_what_a_site_was_given_and_when(maker, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 1_800_000_000)
    for number in (1, 2, 2, 2):
        maker.publish(number)
    maker("withdraw")
    (site,) = json.loads("".join(maker("releases www --json")))["sites"]
    steps = [(entry["action"], entry["release"]) for entry in site["history"]]
    assert steps == [("publish", 1), ("publish", 2), ("renew", 2), ("withdraw", 2)]
    assert site["current"]["time"] == "2027-01-15T08:00:00Z"
    assert site["withdrawn"] == [digest(release(2, site="roof"))]
    model = parse_bundle(release(1, site="roof")).model_id
    assert maker("releases www")[0].startswith(f"roof: release 1, model {model}")


def test_a_withdrawal_reaches_only_those_that_got_the_release_and_goes_no_further(maker):
    maker.publish(1, sites=SITES)
    maker.publish(2, sites=["barn", "roof"])
    assert maker("withdraw --sites barn,mast") == ["barn"]
    assert "mast did not get release 2" in maker.said
    assert maker("withdraw") == ["roof"]
    before = files()
    maker("withdraw", status=2)
    assert "--release 1" in maker.said
    assert (offered(), files()) == ([1, 1, 1], before)
    maker("withdraw --release 1 --sites mast")
    assert offered() == [1, None, 1]


def test_a_device_goes_back_uncompared_and_never_rolls_back_onto_the_withdrawn(maker):
    maker.publish(1)
    maker.install(2)
    maker("withdraw")
    maker("renew")
    assert maker.fetch() == 1
    assert maker.tests[-1] == (1, 2, False)
    maker("rollback --store store", status=2)
    maker.install(3)
    assert maker.tests[-1] == (3, 1, True)
    assert number_of(maker("rollback --store store")[0]) == 1


@pytest.mark.parametrize("fate, serves", [("taken", 3), ("refused", 1), ("lost", 1)])
def test_a_device_that_was_offline_learns_of_it_from_a_later_index(maker, fate, serves):
    maker.install(1, 2)
    stale = files()
    maker("withdraw")
    (path,) = maker.publish(3)
    maker.refused = [3] if fate == "refused" else []
    if fate == "lost":
        Path(path).unlink()
    assert maker.fetch(status=0 if fate == "taken" else 2) == serves
    assert fate == "lost" or maker.tests[-1] == (3, 1, True)
    for path, content in stale.items():
        path.write_bytes(content)
    assert maker.fetch(status=2) == serves


@pytest.mark.slow
def test_a_withdrawal_is_obeyed_though_the_earlier_bundle_scores_clearly_worse(maker, monkeypatch):
    monkeypatch.setattr(fetch, "accept_in_child", accept_in_child)
    worse, store = pack_bundle(misscaled(site="roof")), Store(Path("store"))
    Path("worse.windcast").write_bytes(worse)
    maker("publish worse.windcast")
    maker.install(2)
    device = Device(None, wind_steps(ENOUGH))
    save_device(store, device)
    with pytest.raises(RefusedError, match="clearly worse"):
        accept(parse_bundle(worse), parse_bundle(release(2, site="roof")), device)
    maker("withdraw")
    maker.fetch()
    assert store.active_path().read_bytes() == worse


def test_the_earlier_bundle_must_still_pass_its_other_checks(maker):
    maker.install(1, 2, 3)
    maker("withdraw")
    maker.refused = [2]
    assert maker.fetch(status=2) == 1


def test_a_device_with_nothing_else_serves_on_and_says_so(maker):
    maker.install(1)
    maker("withdraw")
    assert maker.fetch() == 1
    assert "has no other" in maker.said
    maker("fetch www --site roof --store fresh --trust maker.pub --force", status=2)
    assert "was withdrawn" in maker.said
    maker("renew")
    maker.install(2)
    assert maker.tests[-1] == (2, None, True)
    maker("rollback --store store", status=2)


def test_a_withdrawn_model_stays_withdrawn_unless_insisted_on(maker):
    maker.install(1, 2)
    maker("withdraw")
    assert maker.fetch() == 1
    before = files()
    maker.publish(2, sites=SITES, status=2)
    assert "--allow-withdrawn" in maker.said
    wrapped = replace(parse_bundle(release(2, site="roof")), stated_format=2)
    Path("again.windcast").write_bytes(pack_bundle(wrapped))
    maker("publish again.windcast", status=2)
    assert files() == before
    maker.publish(2, "--allow-withdrawn")
    assert maker.fetch() == 2
    assert maker("withdraw") == ["roof"]
    assert maker.fetch() == 1


@pytest.mark.parametrize("known_to", ["the folder", "the device"])
def test_publishing_an_earlier_bundle_again_is_obeyed(maker, known_to):
    maker.publish(1)
    if known_to == "the device":
        maker.fetch()
    maker.install(2)
    if known_to == "the device":
        (WWW / "roof/history.json").unlink()
    maker.install(1)
    assert maker.tests[-1] == (1, 2, False)


def test_a_release_is_staged_renewed_promoted_and_withdrawn(maker):
    maker.publish(1, sites=SITES)
    maker.publish(2, "--sites mast", SITES)
    maker("renew")
    assert offered() == [1, 2, 1]
    assert maker("promote --sites roof") == ["roof"]
    assert maker("promote") == ["barn"]
    maker("promote", status=2)
    maker.publish(3, "--share 1%", SITES)
    first = offered()
    maker.publish(3, "--share 1%", SITES)
    assert offered() == first
    assert sorted(first) == [2, 2, 3]
    maker("promote --share 60%")
    assert sorted(offered()) == [2, 3, 3]
    assert maker("withdraw") == SITES
    maker("promote", status=2)
    maker("renew")
    assert offered() == [2, 2, 2]
    assert all(len(site.withdrawn) == 1 for site in read_folder(WWW).values())


def test_withdrawing_a_staged_return_leaves_the_bundle_that_served_before(maker):
    maker.publish(1, sites=SITES)
    maker.publish(2, sites=SITES)
    maker.publish(1, "--sites mast", SITES)
    assert offered() == [2, 1, 2]
    maker("withdraw")
    assert offered() == [2, 2, 2]


def test_a_share_is_the_same_sites_each_time_and_grows_by_adding():
    fleet = [f"site {number}" for number in range(100)]
    few, more = (Staging(share=share).choose(fleet, fleet) for share in (0.07, 0.5))
    assert (len(few), len(more)) == (7, 50)
    assert few < more
    part = sorted(few)[:3] + sorted(set(fleet) - few)[:20]
    assert Staging(share=0.07).choose(part, fleet[::-1]) == set(part[:3])
    assert len(Staging(share=0.07).choose(part[3:], fleet)) == 1


@pytest.mark.parametrize("more", ["--share 10", "--share 0%", "--share nan%", "--sites rof"])
def test_a_bad_choice_of_sites_writes_nothing(maker, more):
    maker.publish(1, more, status=2)
    assert len(maker.said.splitlines()) == 1
    assert not WWW.exists()


def test_renewing_with_a_new_key_needs_the_old_one_named(maker):
    maker.publish(1, "--sites roof", SITES)
    before = files()
    maker("renew --key new.key", status=2)
    assert "--trust" in maker.said
    assert files() == before
    assert maker("renew --key new.key --trust maker.pub") == SITES
    assert maker.fetch("--trust new.pub") == 1
    assert maker("promote --key new.key") == ["barn", "mast"]


@pytest.mark.parametrize("name", ["index.json", "history.json", "*.windcast"])
def test_what_was_changed_in_the_folder_is_never_signed(maker, name):
    maker.publish(1, sites=SITES)
    maker.publish(2, "--sites barn", SITES)
    for path in WWW.glob("roof/" + name):
        path.write_bytes(path.read_bytes().replace(b'"length": ', b'"length": 1') + b" ")
    before = {path: content for path, content in files().items() if "roof" in path.parts}
    assert maker("renew", status=2) == ["barn", "mast"]
    assert maker("promote", status=2) == ["mast"]
    assert "changed" in maker.said
    assert before.items() <= files().items()


def test_an_unreadable_history_does_not_make_an_earlier_release_the_latest(maker):
    maker.publish(1, sites=SITES)
    maker.publish(2)
    (WWW / "roof/history.json").write_text("{")
    before = files()
    maker("withdraw", status=2)
    assert files() == before
    assert maker("withdraw --release 1", status=2) == ["barn", "mast"]


def test_an_old_index_put_back_does_not_undo_a_withdrawal(maker):
    maker.publish(1)
    maker.publish(2)
    old = (WWW / "roof/index.json").read_bytes()
    maker("withdraw")
    (WWW / "roof/index.json").write_bytes(old)
    maker("renew")
    assert offered() == [1]


def test_publishing_with_a_spare_key_does_not_vouch_for_the_past(maker):
    maker.publish(1)
    maker.publish(2, "--key new.key")
    assert "--trust" in maker.said
    maker("withdraw --key new.key")
    assert offered() == [None]


@pytest.mark.parametrize("command, after", [("publish", 3), ("promote", 3), ("withdraw", 1)])
def test_a_command_that_dies_at_any_write_is_finished_by_running_it_again(
    maker, monkeypatch, command, after
):
    sites = SITES[1:]
    maker.publish(1, sites=sites)
    maker.publish(2, sites=sites)
    if command == "promote":
        maker.publish(3, "--sites barn", SITES)
    shutil.copytree("www", "start")
    write, left = writing.write_atomically, [0]

    def dying(path, content):
        left[0] -= 1
        if left[0] == -1:
            raise SystemError("killed")
        write(path, content)

    def run():
        return maker.publish(3, sites=sites) if command == "publish" else maker(command)

    for module in (writing, publishing):
        monkeypatch.setattr(module, "write_atomically", dying)
    for writes in range(6 if command == "publish" else 4):
        shutil.rmtree("www")
        shutil.copytree("start", "www")
        left[0] = writes
        with pytest.raises(SystemError):
            run()
        assert all(site.content(site.index.sha256) for site in read_folder(WWW).values())
        run()
        assert offered()[-2:] == [after, after]
        assert len({site.current.release for site in read_folder(WWW).values()}) == 1


def test_publishers_at_once_take_turns(maker):
    keys = [read_private_key(Path("maker.key"))]
    paths = [Path(f"{number}.windcast") for number in (1, 2, 3)]
    for number, path in enumerate(paths, 1):
        path.write_bytes(release(number, site="roof"))
    threads = [
        threading.Thread(target=publishing.publish, args=([path], keys, WWW, 60)) for path in paths
    ]
    WWW.mkdir()
    with writing.locked(WWW):
        for thread in threads:
            thread.start()
        threads[0].join(0.2)
        assert not files()
    for thread in threads:
        thread.join()
    site = read_folder(WWW)["roof"]
    assert [entry.release for entry in site.entries] == [1, 2, 3]
    assert site.index.sha256 == site.current.sha256


def test_publish_names_other_sites_near_their_end_and_renew_mends_them(maker, monkeypatch):
    maker.publish(1, sites=SITES)
    assert "renew" not in maker.said
    later = time.time() + 340 * 86400
    monkeypatch.setattr(time, "time", lambda: later)
    maker.fetch()
    assert "windcast renew" in maker.said
    maker.publish(2, "--expires 2d")
    (warning,) = [line for line in maker.said.splitlines() if "windcast renew" in line]
    assert ["barn" in warning, "mast" in warning, "roof" in warning] == [True, True, False]
    maker("renew")
    maker("releases www")
    assert not maker.said


def test_the_longest_index_fits(maker):
    full = tuple(digest(bytes([number])) for number in range(MAX_LISTED))
    index = Index("é" * 32, 20270115080000, 2 * 10**9, 10**7, full[0], full, full)
    assert len(sign_index(index, [read_private_key(Path("maker.key"))])) < MAX_INDEX_BYTES - 4000


def test_a_folder_and_a_device_of_the_first_release(maker, tmp_path):
    old = released_command(OLD, tmp_path / "old")
    for number in (1, 2):
        Path(f"{number}.windcast").write_bytes(release(number, site="roof"))
    output_of([*old, "publish", "1.windcast", "--key", "maker.key", "--to", "www"], tmp_path)
    assert [entry.action for entry in read_folder(WWW)["roof"].entries] == ["found"]
    maker.install(2)
    maker("withdraw")
    words = ["fetch", "www", "--site", "roof", "--trust", "maker.pub", "--store", "store"]
    assert number_of(output_of([*old, *words], tmp_path).strip()) == 1
    maker("withdraw --release 0")
    assert number_of(output_of([*old, *words], tmp_path).strip()) == 1
    with pytest.raises(AssertionError, match="there is no file"):
        output_of([*old, *words[:-1], "fresh"], tmp_path)
