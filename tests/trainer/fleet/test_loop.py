"""Once round the life cycle of a fleet, with real servers, processes and wind.

Two sites, each on its own stretch of La Haute Borne. Their sensors and controllers share a broker
that never fails. The maker's broker has the access rules that the manual prints.
"""

import csv
import io
import json
import re
import signal
import time
from contextlib import ExitStack, redirect_stdout
from pathlib import Path

from tests.support.broker import Broker, wait_until
from tests.support.collecting import CollectorProcess, rows_in
from tests.support.daemon import DaemonProcess, windcast
from tests.support.web import WebServer
from windcast.bundles.format import load_bundle
from windcast.cli import main
from windcast.updates.signing.keys import read_public_key
from windcast_trainer.sample import SAMPLE

MANUAL = Path(__file__).parents[3] / "docs/reference/fleet.md"
PATIENCE = 180
FIRST_ROWS = {"roof": 0, "barn": 4400}
CHANNELS = ("wind_speed", "wind_direction", "temperature")
SIGNED = ("--key", "maker.key", "--to", "www")

# The time limit is never reached. The starter is ruled out, so that no close contest with it
# decides what ships.
SITES = """
[defaults]
trials = 1
seed = 0
time_limit = "1h"
max_size = "16kB"
family = "mlp"
no_starter = true

[[site]]
name = "roof"
data = "collected/roof"

[[site]]
name = "barn"
data = "collected/barn/*.csv"
"""

CONFIGURATION = """
site = "{site}"
step = "1h"
clock = "readings"
state_dir = "state"

[[sensor]]
type = "mqtt"
topic = "mast/{site}"

{local}
[fleet]
host = "127.0.0.1"
port = {port}
username = "{site}"
password = "secret of {site}"

[update]
url = "{url}"
trust = "../maker.pub"
interval = "1s"
"""


def test_the_whole_loop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ExitStack() as running:
        fleet = Fleet(tmp_path, running)
        commission(fleet)
        collect_across_outages(fleet)
        new = release_in_stages(fleet)
        withdraw(fleet, new)


def commission(fleet):
    """The barn's starter is published before its device comes, and the roof's only later."""
    roof, barn, starter = fleet.roof, fleet.barn, fleet.starter
    run("publish", "barn.windcast", *SIGNED)
    fleet.collector.start()
    fleet.shows(1, barn=site(None, starter, "never_reported"))

    roof.start()
    barn.start()
    roof.live(100)
    barn.live(100)
    fleet.has_collected()
    assert roof.last_forecast()["model"] == barn.last_forecast()["model"] == starter
    fleet.has_polled(roof)
    fleet.shows(0, barn=site(starter, starter), roof=site(starter, None))

    run("publish", "roof.windcast", *SIGNED)
    shown = fleet.shows(0, barn=site(starter, starter), roof=site(starter, starter))
    key = read_public_key(Path("maker.pub")).id
    for device in (roof, barn):
        health = device.daemon.wait_for_health()
        assert shown[device.site]["device"]["id"] == health["device"]["id"]
        assert shown[device.site]["device"]["trusted_keys"] == [key]
    assert shown["roof"]["device"]["id"] != shown["barn"]["device"]["id"]
    assert shown["barn"]["index_days_left"] == 364


def collect_across_outages(fleet):
    """Each is killed while steps are on their way, and the wind goes on without it."""
    roof, barn, starter = fleet.roof, fleet.barn, fleet.starter
    well = {"barn": site(starter, starter), "roof": site(starter, starter)}

    roof.blow(100)
    fleet.broker.stop()
    roof.live(100)  # The controller still gets every forecast.
    barn.live(200)
    fleet.shows(1, ["collector"], **well)
    assert len(roof.collected()) < len(roof.wind()) and len(barn.collected()) < len(barn.wind())
    fleet.broker.start()
    fleet.has_collected()
    fleet.shows(0, **well)

    barn.blow(100)
    fleet.collector.stop(signal.SIGKILL)
    barn.live(100)
    roof.live(200)
    assert len(roof.collected()) < len(roof.wind()) and len(barn.collected()) < len(barn.wind())
    fleet.broker.restart()  # What it had retained is gone too.
    fleet.collector.start()
    fleet.has_collected()
    fleet.shows(0, **well)

    device_id = roof.daemon.wait_for_health()["device"]["id"]
    roof.blow(100)
    roof.daemon.stop(signal.SIGKILL)
    barn.live(500)
    fleet.shows(1, roof=site(starter, starter, "offline"), barn=well["barn"])
    roof.start()
    roof.repeat(200)
    roof.live(400)
    fleet.has_collected()
    shown = fleet.shows(0, **well)
    assert (shown["roof"]["device"]["id"], shown["roof"]["other_devices"]) == (device_id, [])
    for device in (roof, barn):
        fleet.shows_last_step(device)


def release_in_stages(fleet):
    """Returns the new model of each site."""
    roof, barn, starter = fleet.roof, fleet.barn, fleet.starter
    Path("sites.toml").write_text(SITES)
    results = train("--sites-first", "roof")
    assert results == {"roof": ("trained", "shipped"), "barn": ("trained", "staged")}
    bundles = {name: load_bundle(Path(f"bundles/{name}.windcast")) for name in FIRST_ROWS}
    new = {name: bundle.model_id for name, bundle in bundles.items()}
    assert len({starter, *new.values()}) == 3

    fleet.shows(0, barn=site(starter, starter), roof=site(new["roof"], new["roof"]))
    roof.live(5)
    assert roof.last_forecast()["model"] == new["roof"]
    fleet.has_polled(barn)
    assert barn.daemon.wait_for_health()["model"] == starter

    run("promote", *SIGNED)
    fleet.shows(0, barn=site(new["barn"], new["barn"]), roof=site(new["roof"], new["roof"]))
    return new


def withdraw(fleet, new):
    roof, barn, starter = fleet.roof, fleet.barn, fleet.starter
    back = {"barn": site(starter, starter), "roof": site(starter, starter)}

    # The barn is down, so it can only obey later, from an index that has been renewed since.
    assert barn.daemon.stop() == 0
    run("withdraw", *SIGNED)
    waiting = site(new["barn"], starter, "withdrawn_model", "offline")
    fleet.shows(1, barn=waiting, roof=back["roof"])

    # The roof has sent more wind, which would make another model. Its index is only renewed.
    assert train("--only", "barn")["barn"] == ("unchanged", "withdrawn")
    barn.start()
    fleet.shows(0, **back)
    for device in (roof, barn):
        fleet.has_polled(device)
        device.live(5)
        assert device.last_forecast()["model"] == starter
    fleet.has_collected()
    fleet.shows(0, **back)


def run(*words):
    assert main(words) == 0


def train(*flags):
    """By site, its status and its outcome."""
    done = windcast("fleet", "sites.toml", "--out", "bundles", "--workers", 1, *SIGNED, *flags)
    assert done.returncode == 0, done.stdout + done.stderr
    with Path("bundles/fleet.csv").open() as file:
        return {row["site"]: (row["status"], row["outcome"]) for row in csv.DictReader(file)}


def site(model, published, *attention):
    return {"model": model, "published": published, "attention": list(attention)}


def eventually(observe, expected):
    """Unlike `wait_until`, it fails with the difference."""
    deadline = time.monotonic() + PATIENCE
    while (found := observe()) != expected and time.monotonic() < deadline:
        time.sleep(0.1)
    assert found == expected, f"{found!r:.2000}"


class Fleet:
    """The maker's servers, and the two devices."""

    def __init__(self, folder, running):
        for name in ("local", "maker", "www"):
            (folder / name).mkdir()
        run("keygen", "--out", "maker")
        for name in FIRST_ROWS:
            run("starter", "--site", name, "--step", "1h", "--out", f"{name}.windcast")
        self.starter = load_bundle(Path("barn.windcast")).model_id
        self.local = running.enter_context(Broker(folder / "local"))
        self.broker = running.enter_context(makers_broker(folder / "maker"))
        self.web = running.enter_context(WebServer(folder / "www"))
        user, password = self.broker.login
        self.collector = CollectorProcess(
            self.broker,
            folder / "collected",
            f"--username={user}",
            environment={"WINDCAST_BROKER_PASSWORD": password},
        )
        self.roof, self.barn = (Device(name, self, folder, running) for name in FIRST_ROWS)
        for part in (self.collector, self.roof.daemon, self.barn.daemon):
            running.callback(end, part)

    def has_collected(self):
        for device in (self.roof, self.barn):
            eventually(device.collected, device.wind())
            assert rows_in(self.collector.folder / device.site) == device.log()

    def has_polled(self, device):
        """A whole poll lies between two requests for the index."""

        def polls():
            return sum(one.path == f"/{device.site}/index.json" for one in self.web.requests)

        before = polls()
        wait_until(lambda: polls() >= before + 2, "two polls", PATIENCE)

    def shows(self, status, attention=(), **sites):
        """Wait until `devices` says just this, with the sites in this order. Returns them whole."""
        document = {}

        def gist():
            found, content = self._devices()
            document.update(content)
            return found, kinds(content), [(one["site"], brief(one)) for one in content["sites"]]

        eventually(gist, (status, list(attention), list(sites.items())))
        assert document["needs_attention"] == bool(status)
        return {one["site"]: one for one in document["sites"]}

    def shows_last_step(self, device):
        """With the skill and coverage that the device itself has at that step."""
        origin = device.last_forecast()["origin"]
        own = device.daemon.wait_for_health(lambda health: health["origin"] == origin)
        scores = own["forecaster"]
        assert scores["skill"] > 0 and 0.8 < scores["coverage"] < 0.97

        def figures():
            (one,) = (s["device"] for s in self._devices()[1]["sites"] if s["site"] == device.site)
            return one["last_step"], one["skill"], one["coverage"], one["drift"]

        eventually(figures, (origin, scores["skill"], scores["coverage"], False))

    def _devices(self):
        with redirect_stdout(io.StringIO()) as out:
            status = main(["devices", "collected", "--published", "www", "--json"])
        return status, json.loads(out.getvalue() or '{"attention": [], "sites": []}')


def kinds(part):
    return [finding["kind"] for finding in part["attention"]]


def brief(shown):
    device, published = shown["device"] or {}, shown["published"] or {}
    return site(device.get("model"), published.get("model"), *kinds(shown))


def end(part):
    if hasattr(part, "process"):
        part.__exit__()


def makers_broker(folder):
    (rules,) = re.findall(r"```\w*\n([^`]*^pattern write [^`]*)```", MANUAL.read_text(), re.M)
    (user,) = re.findall(r"^user (\S+)", rules, re.M)
    broker = Broker(folder, login=(user, "secret of the maker"), rules=rules.splitlines())
    broker.more_logins = [(name, f"secret of {name}") for name in FIRST_ROWS]
    return broker


class Device:
    """A daemon, with its anemometer and its controller."""

    def __init__(self, name, fleet, folder, running):
        self.site = name
        self._collected = fleet.collector.folder / name
        with SAMPLE.open() as file:
            rows = list(csv.DictReader(file))[FIRST_ROWS[name] :]
        self._readings = [
            {"time": row["time"], **{key: float(row[key]) for key in CHANNELS}}
            for row in rows
            if all(row[key] for key in CHANNELS)
        ]
        self._sent = 0
        self._topic = f"windcast/{name}/"
        topics = self._topic + "forecast", self._topic + "availability"
        self._client = running.enter_context(fleet.local.client(*topics))
        (folder / name).mkdir()
        settings = CONFIGURATION.format(
            site=name, local=fleet.local.toml, port=fleet.broker.port, url=fleet.web.url
        )
        self.daemon = DaemonProcess(folder / name, settings)

    def start(self):
        def greetings():
            return self._client.payloads(self._topic + "availability").count("online")

        before = greetings()
        self.daemon.start()
        wait_until(lambda: greetings() > before, f"{self.site} to listen", PATIENCE)

    def repeat(self, hours):
        """As a logger does for a daemon that was killed before it had saved them all."""
        self._send(self._readings[self._sent - hours : self._sent])

    def blow(self, hours):
        self._send(self._readings[self._sent : self._sent + hours])
        self._sent += hours

    def live(self, hours):
        """Until the controller has the last forecast. The latest reading's step is still open."""
        self.blow(hours)
        origin = self._readings[self._sent - 2]["time"]
        eventually(lambda: self.last_forecast().get("origin"), origin)

    def last_forecast(self):
        return json.loads(["{}", *self._client.payloads(self._topic + "forecast")][-1])

    def wind(self):
        """The time and speed of each step that has closed."""
        return [(one["time"], one["wind_speed"]) for one in self._readings[: self._sent - 1]]

    def collected(self):
        rows = map(dict, rows_in(self._collected))
        return [(row["time"], float(row["wind_speed"])) for row in rows]

    def log(self):
        return rows_in(self.daemon.state_dir / "steps")

    def _send(self, readings):
        for reading in readings:
            self._client.publish("mast/" + self.site, reading, wait=False)
