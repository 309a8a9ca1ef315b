"""Nothing in the state folder stops forecasts, and nothing sound in it is destroyed."""

import os
import random
import shutil

import pytest

from tests.edge.daemon.helpers import reasons
from tests.edge.updates.rig import Site, release
from tests.support.bundles import wind_steps
from tests.support.simulation import START, Simulation
from windcast.bundles.format import parse_bundle
from windcast.cli import main
from windcast.updates.store.folder import Store

STEPS = wind_steps(64)
UPDATE = '[update]\nurl = "nothing-new"\nsite = "roof"\ntrust = "maker.pub"'
OLD, ACTIVE = (release(number, step_seconds=600) for number in (1, 2))
FILES = ["state.json", "state.previous.json", "the first log", "the last log"]
FILES += ["bundles/" + name for name in ("store.json", "device.json", "active.windcast")]
FILES += ["forecaster.json", "forecaster.previous.json"]
FILES += ["the active bundle", "the bundle before"]


@pytest.fixture(scope="module")
def used(tmp_path_factory):
    """The folder of a device that has only what it downloaded, after ten hours."""
    folder = tmp_path_factory.mktemp("device")
    site = Site(folder)
    site.store = Store(folder / "state/bundles")
    for content in (OLD, ACTIVE):
        site.offer(content)
        site.fetch()
    (folder / "nothing-new").mkdir()
    with Simulation(folder, None, UPDATE) as sim:
        for number, step in enumerate(STEPS[:60]):
            sim.run(
                600, {**step.values, **({"pressure": 990.0 + number} if number > 30 else {})}, 600
            )
    return folder


def path_of(name, state):
    if name.endswith(" log"):
        first, last = sorted(state.glob("steps/*.csv"))
        return first if "first" in name else last
    if name.startswith("the "):
        wanted = ACTIVE if "active" in name else OLD
        return next(
            path for path in state.glob("bundles/?*[0-9a-f].windcast") if holds(path, wanted)
        )
    return state / name


def holds(path, content):
    return not path.is_symlink() and os.path.isfile(str(path)) and path.read_bytes() == content


def damaged(content, rng):
    """As a worn card, a power cut or a stray program leaves a file."""
    at = rng.randrange(len(content))
    length = rng.choice([1, 1, 16, 512])
    flipped = bytes([content[at] ^ 1 << rng.randrange(8)])
    noise = bytes(rng.randrange(256) for _ in range(length))
    return rng.choice(
        [
            content[:at] + flipped + content[at + 1 :],
            content[:at] + flipped + content[at + 1 :],
            content[:at] + bytes(length) + content[at + length :],
            content[:at] + noise + content[at + length :],
            content[:at],
        ]
    )


def rows_in(state):
    logs = [path.read_bytes() for path in state.glob("steps/*") if os.path.isfile(str(path))]
    return {line for content in logs for line in content.splitlines(True)}


def serve(used, folder, harm):
    """Start a copy of the device after `harm(state)`. Returns its health at the start."""
    shutil.copytree(str(used), str(folder), symlinks=True)
    state = folder / "state"
    rows = rows_in(state)
    harm(state)
    sound_rows = rows & rows_in(state)
    bundles = list(state.glob("bundles/*"))
    sound_bundles = [one for one in (ACTIVE, OLD) if any(holds(path, one) for path in bundles)]
    with Simulation(folder, None, UPDATE, wall=START + 60 * 600 + 10) as sim:
        health = sim.health
        for step in STEPS[60:]:
            sim.run(600, step.values, 600)
    assert [reasons(forecast) for forecast in sim.forecasts] == [{None}] * 4
    assert sim.forecasts[-1]["model"] == parse_bundle(sound_bundles[0]).model_id
    assert sound_rows <= rows_in(state)
    assert len({row[:20] for row in rows_in(state) - rows if b"T18:" in row}) >= 4
    assert all(any(holds(path, one) for path in state.glob("bundles/*")) for one in sound_bundles)
    assert health["storage"]["restored"] and health["forecaster"]["memory_days"] > 0.4
    assert health["forecaster"]["scored"] > 50 or ACTIVE not in sound_bundles
    return health


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_damage_at_random_places(used, tmp_path, name):
    def harm(state):
        path = path_of(name, state)
        content = path.read_bytes()
        path.unlink()  # The link is damaged in itself, not through what it points to.
        path.write_bytes(damaged(content, rng))

    for seed in range(8):
        rng = random.Random(f"{name} {seed}")
        serve(used, tmp_path / str(seed), harm)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("make", [os.mkdir, os.mkfifo, lambda path: os.symlink(path, path)])
def test_something_else_in_a_files_place(used, tmp_path, name, make):
    def harm(state):
        path = path_of(name, state)
        path.unlink()
        make(str(path))

    serve(used, tmp_path / "device", harm)


@pytest.mark.parametrize(
    "before, after",
    [(b'"roof"', b'"rooF"'), (b'"format": 1', b'"format": 9'), (b'"sha256": "', b'"sha256": "0')],
)
@pytest.mark.parametrize("checksum", [True, False], ids=["today's", "release 0.1.0's"])
def test_a_ledger_that_is_damaged_and_still_reads(used, tmp_path, before, after, checksum):
    def harm(state):
        path = state / "bundles/store.json"
        content = path.read_bytes()
        if not checksum:
            content = content[: content.index(b',\n "checksum"')] + b"}"
        at = content.index(before)
        path.write_bytes(content[:at] + after + content[at + len(after) :])
        assert path.read_bytes() != content

    serve(used, tmp_path / "device", harm)


def test_what_a_later_release_keeps_in_the_store_is_left_whole(used, tmp_path):
    paths = [tmp_path / "device/state/bundles" / name for name in ("store.json", "device.json")]
    health = serve(
        used, tmp_path / "device", lambda _: [p.write_text('{"format": 2}') for p in paths]
    )
    assert "upgrade windcast" in health["update"]["error"]
    assert [path.read_text() for path in paths] == ['{"format": 2}'] * 2


def test_a_zero_in_a_log_is_in_health_in_the_log_and_in_check(used, tmp_path, caplog, capsys):
    def harm(state):
        for path in state.glob("steps/*"):
            content = path.read_bytes()
            path.write_bytes(content[:200] + b"\0" + content[201:])

    health = serve(used, tmp_path / "device", harm)
    notice = path_of("the last log", used / "state").name + " is damaged"
    assert health["status"] == "degraded" and notice in health["problems"][-1]
    assert notice in caplog.text
    main(["check", "--config", str(tmp_path / "device/windcast.toml")])
    assert capsys.readouterr().out.count("is damaged in 1 of its lines") == 2


def test_files_that_are_not_the_logs_are_passed_over(used, tmp_path):
    def harm(state):
        for name in ("notes.csv", "\xb2.csv".encode(), "-1.csv"):
            with open(os.path.join(os.fsencode(state), b"steps", os.fsencode(name)), "w") as file:
                file.write("mine\n")

    assert serve(used, tmp_path / "device", harm)["storage"]["notices"] == []
