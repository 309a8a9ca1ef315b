"""`windcast devices`, on a real published folder and records as `collect` writes them."""

import json
import random
import re
import time
from html.parser import HTMLParser

import pytest

from tests.support.bundles import make_bundle, other_model
from windcast.bundles.format import save_bundle
from windcast.cli import main
from windcast.common.times import format_time
from windcast.fleet import folder
from windcast.fleet.overview.text import width
from windcast.starter.bundle import starter_bundle
from windcast.updates.signing.history import read_site
from windcast.updates.signing.keys import create_key_pair, read_public_key

MINUTE, HOUR, DAY = 60, 3600, 86400


class Fleet:
    """Time stands still but for `wait`."""

    def __init__(self, path, capsys):
        self.now = 1_800_000_000.0
        self.path, self.root, self.www = path, path / "collected", path / "www"
        self.root.mkdir()
        self.www.mkdir()
        self.key, public = create_key_pair(path / "maker")
        self.key_id = read_public_key(public).id
        self._capsys = capsys
        self.wait(0)

    def wait(self, seconds, **collector):
        self.now += seconds
        record = folder.CollectorRecord(self.now, True, True)._replace(**collector)
        folder.write_json(self.root / folder.COLLECTOR_FILE, record._asdict())

    def sign(self, *arguments):
        assert main([*arguments, "--key", str(self.key), "--to", str(self.www)]) == 0

    def publish(self, *sites, flags=(), newer=False, starters=()):
        paths = [self.path / f"{number}.windcast" for number in range(len(sites))]
        for site, path in zip(sites, paths):
            bundle = (
                starter_bundle(site, 3600, 0, 0.9) if site in starters else make_bundle(site=site)
            )
            save_bundle(other_model(bundle) if newer else bundle, path)
        self.sign("publish", *map(str, paths), *flags)

    def health(self, site, update=(), **fields):
        """Of a sound device that runs what is published now."""
        history = read_site(self.www, site)
        index = history.index
        update = {
            "state": "current",
            "error": None,
            "warning": None,
            "version": index.version if index else 0,
            "sha256": index.sha256 if index else "0" * 64,
            "trusted_keys": [self.key_id],
            "index_expires": format_time(index.expires) if index else None,
            "rolled_back": [],
            **dict(update),
        }
        return {
            "schema": 1,
            "status": "ok",
            "problems": [],
            "version": "0.3.0",
            "device": {"id": "a" * 12, "name": "nano"},
            "uptime_seconds": 9 * DAY,
            "model": history.model or "57a27e20",
            "forecaster": {"skill": 0.081, "coverage": 0.903, "scored": 900, "drift": False},
            "update": update,
            **fields,
        }

    def hear(self, site, health=None, device="a" * 12, ago=0, online=True, **fields):
        health = self.health(site) if health is None else health
        record = folder.DeviceRecord(device, health, self.now - ago, self.now - ago, online)
        folder.write_device(folder.write_site(self.root, site), record._replace(**fields))

    def run(self, *flags, published=True):
        self._capsys.readouterr()
        where = ["--published", str(self.www)] if published else []
        status = main(["devices", str(self.root), *where, *map(str, flags)])
        return status, self._capsys.readouterr().out

    def json(self, *flags, **options):
        status, out = self.run("--json", *flags, **options)
        document = json.loads(out)
        assert status == document["needs_attention"]
        return document

    def kinds(self, *flags, part="attention", **options):
        sites = self.json(*flags, **options)["sites"]
        return {s["site"]: [f["kind"] for f in s[part]] for s in sites if s[part]}


@pytest.fixture
def fleet(tmp_path, capsys, monkeypatch):
    made = Fleet(tmp_path, capsys)
    monkeypatch.setattr(time, "time", lambda: made.now)
    monkeypatch.setenv("COLUMNS", "200")
    return made


def test_a_sound_fleet_shows_every_fact_and_is_quiet_for_cron(fleet):
    fleet.publish("roof")
    fleet.wait(DAY)
    fleet.hear("roof", ago=5 * MINUTE)
    model = make_bundle().model_id
    status, out = fleet.run()
    row = next(line for line in out.splitlines() if "roof" in line)
    facts = ["roof", "5 min", f"nano ({'a' * 12})", "0.3.0", model, model, "8%", "90%", "no"]
    assert status == 0
    assert re.split("  +", row.strip()) == [*facts, "364 d", fleet.key_id]
    assert fleet.run("--quiet") == (0, "")
    document = fleet.json()
    (site,) = document["sites"]
    assert (document["schema"], site["runs_published"], site["index_days_left"]) == (1, True, 364)
    assert site["device"]["last_contact"] == format_time(fleet.now - 5 * MINUTE)
    assert site["published"]["signers"] == site["device"]["trusted_keys"] == [fleet.key_id]


def test_what_needs_attention_comes_first_and_alone_when_quiet(fleet):
    fleet.publish("never")
    fleet.hear("a-well")
    fleet.hear("silent", ago=2 * HOUR)
    fleet.hear("offline", online=False)
    problems = ["the wind has drifted from what the model knows", "mast: no readings"]
    fleet.hear("drift", fleet.health("drift", problems=problems, forecaster={"drift": True}))
    assert list(fleet.kinds().items()) == [
        ("silent", ["silent"]),
        ("offline", ["offline"]),
        ("drift", ["drift", "problem"]),
        ("never", ["never_reported"]),
    ]
    assert fleet.json()["sites"][-1]["site"] == "a-well"
    assert "silent" not in fleet.kinds("--silence", "3h")
    status, out = fleet.run("--quiet")
    assert status == 1 and out.startswith("4 of 5 sites need attention")
    assert "last heard 2 h ago" in out and "mast: no readings" in out and "a-well" not in out
    assert len(fleet.json("--quiet")["sites"]) == 4


def test_two_devices_are_told_from_a_replacement(fleet):
    for site in ("double", "replaced", "late-will", "no-will"):
        fleet.hear(site, fleet.health(site, uptime_seconds=10 * MINUTE), "b" * 12, ago=MINUTE)
    fleet.hear("double", ago=5 * MINUTE)
    fleet.hear("replaced", ago=DAY, online=False)
    fleet.hear("late-will", online=False)
    fleet.hear("no-will", ago=20 * MINUTE)
    assert fleet.kinds() == {"double": ["two_devices"]}
    assert set(fleet.kinds(part="notes")) == {"replaced", "late-will", "no-will"}
    assert {site["device"]["id"] for site in fleet.json()["sites"]} == {"b" * 12}


def test_a_release_gets_a_fair_time_and_a_refusal_none(fleet):
    sites = ["slow", "refused", "rolled", "no-table", "just-started", "old", "other-key", "staged"]
    fleet.publish(*sites)
    before = {site: fleet.health(site) for site in sites}
    fleet.wait(DAY)
    first = ["--sites", ",".join(sites[:-1])]
    fleet.publish(*sites, flags=first, newer=True, starters=["old", "slow"])  # Of format 2.
    error = "version 2 is refused: it is clearly worse"
    before["refused"]["update"].update(state="refused", error=error)
    before["refused"].update(status="degraded", problems=["update: " + error])
    rollback = {"model": read_site(fleet.www, "rolled").model, "reason": "its model failed"}
    before["rolled"]["update"].update(state="rolled_back", rolled_back=[rollback])
    before["no-table"]["update"] = None
    before["just-started"].update(uptime_seconds=5, update={"state": "waiting"})
    before["old"]["version"] = "0.1.0"
    before["slow"]["version"] = "0.10.0"
    before["other-key"]["update"]["trusted_keys"] = ["0123abcd"]
    expected = {
        "other-key": ["untrusted_index"],
        "old": ["needs_upgrade"],
        "refused": ["release_refused"],
        "rolled": ["release_refused"],
        "no-table": ["release_not_taken"],
    }
    for hours, more in [(2, {}), (2, {"slow": ["release_not_taken"]})]:
        fleet.wait(hours * HOUR)
        fleet.sign("renew")  # Which does not start the time anew.
        for site in sites:
            fleet.hear(site, before[site])
        assert fleet.kinds() == {**expected, **more}
    assert fleet.kinds("--take-within", "1d") == expected
    assert fleet.kinds(part="notes") == {"just-started": ["release_pending"], "staged": ["staged"]}
    out = " ".join(fleet.run()[1].split())
    assert out.count("clearly worse") == 1 and "needs windcast 0.2.0" in out
    assert fleet.kinds(published=False)["refused"] == ["release_refused"]


def test_a_withdrawn_model_is_flagged_until_the_device_has_gone_back(fleet):
    fleet.publish("roof")
    fleet.wait(DAY)
    fleet.publish("roof", "first", newer=True)
    for site in ("roof", "first"):
        fleet.hear(site)
    fleet.wait(MINUTE)
    fleet.sign("withdraw")
    assert fleet.kinds() == {"first": ["withdrawn_model"], "roof": ["withdrawn_model"]}
    fleet.hear("roof")
    fleet.hear("first", fleet.health("first", {"version": 0, "sha256": "0" * 64}))
    assert fleet.kinds() == {}


def test_an_index_is_flagged_weeks_before_its_end_until_the_device_has_the_renewal(fleet):
    fleet.publish("roof")
    fleet.wait(330 * DAY)
    fleet.hear("roof")
    assert fleet.kinds() == {}
    fleet.wait(15 * DAY)
    warned = fleet.health("roof", {"warning": "it ends"}, problems=["update: it ends"])
    fleet.hear("roof", warned)
    assert fleet.kinds() == fleet.kinds(published=False) == {"roof": ["index_expiring"]}
    assert "expires in 20 d" in fleet.run()[1]
    fleet.sign("renew")
    assert fleet.kinds() == {}
    fleet.wait(DAY)
    fleet.hear("roof", warned)
    assert "has not seen the renewed index" in fleet.run()[1]
    fleet.wait(400 * DAY)
    assert "its index expired on" in fleet.run()[1]


@pytest.mark.parametrize(
    "record, words",
    [
        ({"time": 1_800_000_000.0}, "seems to have stopped 5 h ago"),
        ({"time": 1_800_000_000.0, "running": False}, "was stopped 5 h ago"),
        ({"time": 0.0, "running": False}, "no sign that the collector runs"),
        ({"connected": False, "error": "connection refused"}, "connection refused"),
        ({"error": "the disk is full"}, "the disk is full"),
    ],
)
def test_a_collector_that_has_stopped_is_blamed_in_place_of_the_devices(fleet, record, words):
    fleet.hear("roof")
    fleet.hear("dead-before", ago=DAY)
    fleet.wait(5 * HOUR, **record)
    (finding,) = fleet.json()["attention"]
    assert finding["kind"] == "collector" and words in finding["reason"]
    assert fleet.kinds() == {"dead-before": ["silent"]}


def test_a_connected_collector_that_hears_nobody_is_suspected(fleet):
    for site in "abc":
        fleet.hear(site, ago=2 * HOUR)
    assert "rules let the collector read" in fleet.json()["attention"][0]["reason"]


def test_a_damaged_file_is_named_and_hides_no_other(fleet, caplog):
    damage = {"cut": b'{"form', "later": b'{"format": 9}', "deep": b"[" * 100_000, "bytes": b"\xff"}
    fleet.publish("index", "well", "lost")
    for site in [*damage, "index", "well", "folder", "lost"]:
        fleet.hear(site)
    for site, content in damage.items():
        folder.device_file(fleet.root / site, "a" * 12).write_bytes(content)
    folder.device_file(fleet.root / "folder", "b" * 12).mkdir()
    fleet.hear("odd", {"schema": 2, "status": "ok", "problems": []})
    (fleet.www / "index" / "index.json").write_text("{")
    next((fleet.www / "lost").glob("*.windcast")).unlink()
    caplog.clear()
    hurt = [*damage, "index", "folder", "odd", "lost"]
    assert fleet.kinds() == {site: ["unreadable"] for site in hurt}
    assert fleet.json()["sites"][-1]["runs_published"] and not caplog.records
    (fleet.root / folder.COLLECTOR_FILE).write_text('{"format": 9}')
    assert fleet.json()["attention"][0]["kind"] == "collector"


def test_bad_input_exits_2_with_the_cause(fleet, capsys):
    root, missing = str(fleet.root), str(fleet.path / "missing")
    for arguments, words in [
        ([missing], "there is no folder"),
        ([str(fleet.www)], "nothing has been collected"),
        ([root, "--published", missing], "there is no folder"),
        ([root, "--silence", "soon"], "--silence: 'soon' is not a duration"),
        ([root, "--html", missing + "/fleet.html"], "fleet.html"),
    ]:
        assert main(["devices", *arguments]) == 2
        assert words in capsys.readouterr().err


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text += data

    def handle_comment(self, data):
        self.tags.append("comment")


TEXTS = [
    *["<script>x()</script>", "<img src=x>", '" onclick="x', "</td></table><!--", "&lt;", "{0}%s"],
    *["\x1b[2J", "\x1b]0;x\x07", "\x9b1m", "\r\n! x", "\0\x7f", "\u202e\u2028", "\ud800", "\udc9b"],
    *["風車" * 40, "e" + "\u0301" * 90, "w" * 900, "", " ", "ok", "refused", "withdrawn"],
    *["0001-01-01T00:00:00+23:59", "9999-12-31T23:59:59-23:59", "2020-01-01T00:00+99", "0.0.1"],
]
SCALARS = [None, True, False, 0, -1, 0.5, 1e14, -1e14, 10**400, float("nan"), float("inf")]


def odd_value(rng, depth=0):
    kind = rng.randrange(6 if depth < 2 else 4)
    if kind < 4:
        return rng.choice(SCALARS) if kind == 0 else "".join(rng.sample(TEXTS, 1 + kind // 3))
    items = [odd_value(rng, depth + 1) for _ in range(rng.randrange(4))]
    return items if kind == 4 else dict(zip(["model", "reason", "name"], items))


def mangled(rng, value):
    if rng.random() < 0.12:
        return odd_value(rng)
    if isinstance(value, dict):
        return {key: mangled(rng, item) for key, item in value.items() if rng.random() > 0.03}
    return [mangled(rng, item) for item in value] if isinstance(value, list) else value


@pytest.mark.parametrize("seed, columns", [(0, 40), (1, 80), (2, 120), (3, 200)])
def test_no_health_breaks_it_or_escapes_as_markup_or_control(fleet, monkeypatch, seed, columns):
    rng = random.Random(seed)
    monkeypatch.setenv("COLUMNS", str(columns))
    published = ["<b>&'\"", "風車" * 10, "p1", "p2", "p3", "p4"]
    fleet.publish(*published)
    fleet.wait(DAY)
    for site in [*published, "\x1b[2J\n", *map(str, range(100))]:
        update = {"state": "refused", "error": "x", "rolled_back": [{"model": "m", "reason": "r"}]}
        sound = fleet.health(site, update, problems=rng.sample(TEXTS, 3), model="other")
        for device in rng.sample("abc", rng.randint(1, 2)):
            health = {key: mangled(rng, value) for key, value in sound.items()}
            last_step, refusal = rng.choice([0.0, -9e11, 9e11]), rng.choice(TEXTS)
            fleet.hear(site, health, device, last_step=last_step, refused=1, refusal=refusal)
    fleet.hear("plain", fleet.health("plain", problems=[TEXTS[0]]))
    fleet.wait(0, error="".join(rng.sample(TEXTS, len(TEXTS))))

    status, out = fleet.run()
    assert status == 1 and "plain" in out
    assert all(line.isprintable() and width(line) <= columns for line in out.split("\n"))

    out = fleet.run("--json", "--html", fleet.path / "fleet.html")[1]
    document = json.loads(out, parse_constant=pytest.fail)
    assert len(document["sites"]) == 108
    assert json.dumps(document, ensure_ascii=False).isprintable()

    text = (fleet.path / "fleet.html").read_text(encoding="utf-8")
    page = Page(text)
    ours = "html meta title style main header h1 p table thead tbody tr th td ul li footer"
    assert set(page.tags) == set(ours.split()) and page.tags.count("tbody") == 108
    allowed = "lang charset name content http-equiv class scope colspan data-heading"
    assert page.attributes == set(allowed.split())
    assert text.replace("\n", "").isprintable() and TEXTS[0] in page.text
    assert not re.search(r"url\(|@import", text)


def test_a_narrow_terminal_loses_no_fact(fleet, monkeypatch):
    fleet.publish("roof")
    fleet.hear("roof")
    monkeypatch.setenv("COLUMNS", "60")
    out = fleet.run()[1]
    assert all(fact in out for fact in ["nano", "0.3.0", "8%", "90%", "365 d", fleet.key_id])
    assert width("風e\u0301") == 3
