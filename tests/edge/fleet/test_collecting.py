"""A device's logs and a collector's folder, with the test in the broker's place."""

import errno
import gzip
import io
import os
import random
import shutil

import pytest

from tests.edge.fleet.records import devices_in
from tests.support.collecting import rows_in
from windcast.canonical_csv import read_readings
from windcast.common.times import format_time
from windcast.daemon.storage.run_log import RunLog
from windcast.daemon.storage.step_log import StepLog
from windcast.fleet import log_reader, messages, questions
from windcast.fleet.collector import Collector
from windcast.fleet.folder import read_sites, step_files
from windcast.fleet.log_reader import LogReader
from windcast.fleet.messages import Piece, Sender, encode
from windcast.fleet.store import Store
from windcast.fleet.uplink import HealthPace
from windcast.forecast.steps import Grid, Step
from windcast.forecast.weather.runs import Run
from windcast.mqtt.client import Message
from windcast.weather.archive import read_runs

START = 1_801_400_400
"""2027-01-31T13:00:00Z, so that most tests cross a month's end."""
ROOF = Sender("roof", "aa" * 6)
HEADER, ROW = "time,wind_speed\n", "2027-01-31T13:00:00Z,5.0\n"


@pytest.fixture(autouse=True)
def small_and_quick(monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    monkeypatch.setattr(log_reader, "PIECE_BYTES", 1500)


class Device:
    def __init__(self, folder, device_id=ROOF.device, site="roof", history=10**6):
        folder.mkdir(exist_ok=True)
        self.folder, self.steps, self.sender = folder, folder / "steps", Sender(site, device_id)
        self._log = StepLog(self.steps, history, print, device_id)
        self.reader = LogReader(folder, site)

    def log(self, numbers, offset=0.0, **others):
        for n in numbers:
            values = {"wind_speed": n % 17 + offset, **others}
            self._log.append(Step(START + 600 * n, values), Grid(600, 0))
        self._log.flush()
        return self


class Maker:
    def __init__(self, root, **limits):
        root.mkdir(exist_ok=True)
        self.root, self.roof, self.now = root, root / "roof", 0.0
        self.collector = Collector(Store(root, **limits), lambda: START, lambda: self.now)
        self.counts = self.collector.counts

    def hear(self, sender, kind, payload, retain=False):
        self.collector.hear(Message(sender.up(kind), payload, retain))

    def collect(self, *devices):
        for device in devices:
            self.hear(device.sender, "online", encode({"online": True}))
        self.answer(*devices)

    def answer(self, *devices):
        for question in iter(self.collector.take, None):
            (device,) = (one for one in devices if one.sender.down == question.topic)
            piece = device.reader.piece_after(messages.decode(question.payload)["held"])
            self.hear(device.sender, "rows", piece._replace(asked=True).encode())

    def record(self):
        return devices_in(read_sites(self.root)[0].folder)[0]


@pytest.fixture
def maker(tmp_path):
    made = Maker(tmp_path / "in")
    yield made
    made.collector.wakeup.close()


@pytest.fixture
def device(tmp_path):
    return Device(tmp_path / "one")


def piece(rows=ROW, header=HEADER, log="steps", after="", position="x"):
    return Piece(after, position, log=log, header=header, rows=rows).encode()


def test_logs_that_rotate_gain_columns_or_go_back_in_time_arrive_whole(tmp_path, maker):
    device, logged = Device(tmp_path / "one", history=10_000), set()
    for first, others in [(0, {}), (150, {"power": 1.0}), (300, {"wind_gust": 20.0}), (400, {})]:
        device.log(range(first, first + 150), offset=first / 1000, **others)
        logged.update(rows_in(device.steps))
        maker.collect(device)
    assert len(rows_in(device.steps)) < len(logged) == 600
    assert rows_in(maker.roof) == sorted(logged)
    assert maker.counts["repeated_rows"] == 0
    for path in step_files(maker.roof):
        times = [time for _, time in read_readings(path)]
        assert times == sorted(set(times))


def test_only_sound_rows_leave_a_damaged_log(tmp_path, maker, device):
    sound = rows_in(device.log(range(10)).steps)
    (path,) = device.steps.iterdir()
    with path.open("ab") as file:
        file.write(b"\0" * 9000 + b"secret\n2027-02-01T00:00:00Z,1")
    (device.steps / "000001.csv").write_bytes(b"\xff\xfe\n" + ROW.encode())
    maker.collect(device)
    assert rows_in(maker.roof) == sound
    maker.collect(Device(device.folder).log(range(10, 20)))
    assert len(rows_in(maker.roof)) == 20
    assert (maker.counts["refused_rows"], device.reader.passed_over) == (0, {"steps/000001.csv"})


def test_rows_that_an_older_release_adds_to_an_earlier_file_are_sent(maker, device):
    (path,) = device.log(range(5)).steps.iterdir()
    maker.collect(device.log(range(5, 10), wind_gust=20.0))
    path.write_text(path.read_text() + "2027-03-01T00:00:00Z,4.0\n")
    maker.collect(device)
    assert rows_in(maker.roof) == rows_in(device.steps)


def test_clones_replacements_and_wiped_devices_neither_overwrite_nor_double(tmp_path, maker):
    first = Device(tmp_path / "one").log(range(100))
    shutil.copytree(str(first.folder), str(tmp_path / "two"))
    clone = Device(tmp_path / "two", "bb" * 6).log(range(100, 150), offset=0.5)
    maker.collect(first.log(range(100, 200)), clone)
    assert len(rows_in(maker.roof)) == 250
    expected = {*rows_in(first.steps, clone.steps)}

    shutil.rmtree(str(first.folder))  # The same id and the same file name, with other rows.
    wiped = Device(first.folder).log([0, *range(180, 400)])
    replacement = Device(tmp_path / "three", "cc" * 6).log(range(390, 420))
    maker.collect(wiped, replacement)
    assert rows_in(maker.roof) == sorted(expected.union(rows_in(wiped.steps, replacement.steps)))
    assert len(devices_in(read_sites(maker.root)[0].folder)) == 3


def test_a_card_that_moves_to_another_site_leaves_the_old_wind_behind(maker, device):
    maker.collect(device.log(range(10)))
    Device(device.folder, site="barn").log(range(10, 15))
    maker.collect(Device(device.folder, site="barn"))
    maker.collect(Device(device.folder).log(range(15, 17)))
    assert (len(rows_in(maker.roof)), len(rows_in(maker.root / "barn"))) == (12, 5)


@pytest.mark.parametrize("lost", ["all", "rows", "records", "new rows", "new records", "half"])
def test_a_folder_that_has_lost_something_is_made_whole(tmp_path, maker, device, lost):
    maker.collect(device.log(range(100)))
    files = {path: path.read_bytes() for path in maker.roof.rglob("*.*") if path.is_file()}
    maker.collect(device.log(range(100, 200)))
    for path, old in files.items():
        kind = "rows" if path.suffix == ".csv" else "records"
        if lost in ("all", kind):
            path.unlink()
        elif lost == "new " + kind:
            path.write_bytes(old)
        elif lost == "half":  # Killed as it wrote a row, before its record.
            path.write_bytes(path.read_bytes()[: len(old) + 23] if kind == "rows" else old)
    maker.collect(device)
    assert rows_in(maker.roof) == rows_in(device.steps)


def test_two_collectors_catch_up_though_messages_are_lost_and_repeated(tmp_path, maker, device):
    makers, chance = [maker, Maker(tmp_path / "other")], random.Random(0)
    head = ""

    def send(piece):
        for one in makers:
            for _ in range(chance.choice([0, 1, 1, 2])):
                one.hear(device.sender, "rows", piece.encode())

    for turn in range(60):
        unasked = device.log(range(5 * turn, 5 * turn + 5)).reader.piece_after(head)
        head = unasked.position
        send(unasked)
        for one in makers:
            one.now += 3
            for question in iter(one.collector.take, None):
                held = messages.decode(question.payload)["held"]
                send(device.reader.piece_after(held)._replace(asked=True))
    for one in makers:
        one.now += 100
        one.hear(device.sender, "health", encode({"position": head, "health": {}}))
        one.answer(device)
        assert rows_in(one.roof) == rows_in(device.steps)


def test_runs_are_kept_as_the_trainer_reads_them(maker, device):
    log = RunLog(device.folder, 50_000)
    for issued in range(START, START + 20 * 3600, 3600):
        rows = [Step(issued + 3600 * n, {"wind_speed": 3.0 + n}) for n in range(12)]
        log.append(Run(issued, issued + 60, rows))
    log.flush()
    maker.collect(device)
    maker.collect(Device(device.folder, "bb" * 6))
    assert read_runs(maker.roof / "weather") == read_runs(log.folder)
    assert len(rows_in(maker.roof / "weather")) == 240


@pytest.mark.parametrize("failing_write", range(4))
def test_a_full_disk_loses_and_doubles_nothing(maker, device, monkeypatch, failing_write):
    maker.collect(device.log(range(10)))
    device.log(range(10, 200))
    writes = iter(range(failing_write, 0, -1))

    def fsync(_descriptor):
        if not next(writes, 0):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as full:
        full.setattr("os.fsync", fsync)
        maker.hear(device.sender, "online", encode({"online": True}), retain=True)
        maker.answer(device)
    assert "No space left" in maker.collector.error
    assert set(rows_in(maker.roof)) < set(rows_in(device.steps))
    maker.now += questions.ANSWER_SECONDS
    maker.answer(device)
    assert (rows_in(maker.roof), maker.collector.error) == (rows_in(device.steps), "")


def test_a_site_at_its_limit_waits_and_others_do_not(tmp_path, device):
    maker = Maker(tmp_path / "in", max_site_bytes=5000)
    maker.collect(device.log(range(300)), Device(tmp_path / "two", site="barn").log(range(3)))
    assert "--max-site-size" in devices_in(read_sites(maker.root)[1].folder)[0].refusal
    assert (len(rows_in(maker.roof)) < 300, len(rows_in(maker.root / "barn"))) == (True, 3)
    Maker(maker.root).collect(device)
    assert rows_in(maker.roof) == rows_in(device.steps)


def test_bad_messages_are_counted_and_write_nothing(maker):
    up, deep = "windcast-fleet/{}/up/{}/rows".format, b"[" * 30 + b"]" * 30
    sites = ["%72oof", "", " ", "x" * 65, "a%00b", "\x1b[2J", "%ff"]
    bad = [(up(site, ROOF.device), piece()) for site in sites]
    bad += [(up("roof", name), piece()) for name in ("..", "", "A" * 12, "a" * 33)]
    payloads = [b"\xff", b"[]", b"[" * 10**5, b'{"schema":2}', b"\x1f\x8bno", b" " * 300_000]
    payloads += [gzip.compress(b" " * 10**7), encode({"position": 1}), piece(position="")]
    payloads += [piece(position="x" * 500), piece(log="../x"), piece(log="weather")]
    headers = ["", "\n", "time\n", "time,wind_speed,=1+1\n", "time,wind_speed,\x1b\n", HEADER * 2]
    payloads += [piece(header=header) for header in (*headers, "time,wind_speed,a,a\n")]
    bad += [(ROOF.up("rows"), payload) for payload in payloads]
    healths = [b"1", b'{"a":%s}' % deep, b'{"a":"%s"}' % (b"x" * 70_000)]
    bad += [(ROOF.up("health"), b'{"schema":1,"health":%s}' % health) for health in healths]
    for topic, payload in bad:
        maker.collector.hear(Message(topic, payload))
    assert maker.counts["refused_messages"] == len(bad)
    assert not list(maker.root.iterdir())


def test_bad_rows_are_counted_and_a_sites_name_stays_text(maker):
    cells = ["=1+1", "nan", "1e+999", "1,2", "9" * 50, "\ud800"]
    rows = [f"2027-01-31T14:00:00Z,{cell}\n" for cell in cells]
    rows += ["2027-13-01T00:00:00Z,1\n", "../../x,1\n", ROW, ROW, ROW[:-2]]
    maker.hear(Sender("../up", ROOF.device), "rows", piece("".join(rows)))
    (site,) = read_sites(maker.root)
    assert (site.name, site.folder.parent) == ("../up", maker.root)
    assert [path.read_text() for path in step_files(site.folder)] == [HEADER + ROW]
    assert devices_in(site.folder)[0].refused == maker.counts["refused_rows"] == 9


def test_a_site_with_endless_devices_is_bounded_and_delays_no_other(maker):
    for number in range(130):
        maker.hear(Sender("barn", f"{number:012x}"), "online", encode({"online": True}))
    maker.hear(ROOF, "online", encode({"online": True}))
    asked = [question.topic for question in iter(maker.collector.take, None)]
    assert (len(asked), ROOF.down in asked) == (questions.MAX_PER_SITE + 1, True)
    assert len(devices_in(read_sites(maker.root)[0].folder)) == questions.MAX_DEVICES_PER_SITE


def test_what_a_broker_has_retained_is_no_sign_of_life(maker):
    health = {"time": format_time(START - 9000)}
    maker.hear(ROOF, "online", encode({"online": True}), retain=True)
    maker.hear(ROOF, "health", encode({"health": health}), retain=True)
    assert maker.record()[1:5] == (health, START - 9000, START - 9000, False)
    asked = 0
    for maker.now in range(0, 1000, 5):
        asked += maker.collector.take() is not None
    assert asked == questions.TRIES
    maker.hear(ROOF, "health", encode({"health": health}))
    assert (maker.record().online, maker.record().last_contact) == (True, START)


def test_a_messages_work_does_not_grow_with_sites_or_history(maker, monkeypatch):
    def calls_for(after, position):
        calls = []
        with monkeypatch.context() as spy:
            for module, name in [(io, "open"), (os, "open"), (os, "listdir"), (os, "scandir")]:
                real = getattr(module, name)
                spy.setattr(module, name, lambda *a, f=real, **k: calls.append(f) or f(*a, **k))
            row = f"2027-01-31T13:00:{position}Z,5.0\n"
            maker.hear(ROOF, "rows", piece(row, after=after, position=position))
        assert maker.record().position == position
        return calls

    calls_for("", "10")
    few = calls_for("10", "20")
    for number in range(50):
        maker.hear(Sender(f"site{number}", ROOF.device), "rows", piece())
        (maker.roof / f"{1970 + number}-01-000001.csv").write_text(HEADER)
    assert calls_for("20", "30") == few != []
    assert not {os.listdir, os.scandir} & set(few)


@pytest.mark.parametrize(("flaps", "most"), [(False, 72), (True, 72 + 240)])
def test_health_is_sent_sparingly(flaps, most):
    pace, sent = HealthPace(), []
    for now in range(0, 86400, 30):
        health = {"status": "ok", "model": "a", "clock": {"source": "system"}}
        health.update(origin=format_time(now), problems=[now] if flaps else [])
        sent += [now] * pace.is_due(health, now)
    assert 72 <= len(sent) <= most
    assert sent[1] == (30 if flaps else 1200)
