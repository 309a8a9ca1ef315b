"""Whether a signed bundle is fit for the device, and the child process that finds out."""

import json
import os
import threading
from dataclasses import replace

import pytest

from tests.edge.updates.rig import release
from tests.support.bundles import make_bundle, other_model, wind_steps
from windcast.bundles.format import pack_bundle
from windcast.cli import main
from windcast.errors import WindcastError
from windcast.updates.acceptance import process
from windcast.updates.acceptance.checks import MIN_SCORED_STEPS, WARM_UP_STEPS, accept
from windcast.updates.errors import RefusedError, UpdateError
from windcast.updates.store.device import Device, save_device

ALL = frozenset(["wind_speed", "wind_direction", "temperature"])
ENOUGH = WARM_UP_STEPS + MIN_SCORED_STEPS + 1


def misscaled(**fields):
    """Passes its self-test, but takes every wind for a lull in a gale."""
    bundle = make_bundle(**fields)
    means = list(bundle.features["mean"])
    means[:12] = [means[0] + 15, *(mean - 15 for mean in means[1:12])]
    return replace(bundle, features={**bundle.features, "mean": means})


def reading(channel):
    """A bundle that reads `channel` in place of temperature."""
    bundle = make_bundle()
    features = json.dumps(bundle.features).replace("temperature", channel)
    return replace(bundle, features=json.loads(features))


@pytest.mark.slow
def test_an_equal_or_better_bundle_is_admitted_and_a_clearly_worse_one_is_not():
    device = Device(ALL, wind_steps(ENOUGH))
    accept(other_model(make_bundle()), make_bundle(), device)
    accept(make_bundle(), misscaled(), device)
    with pytest.raises(RefusedError, match=r"clearly worse .* last 48 steps \(RMSE"):
        accept(misscaled(), make_bundle(), device)


def test_without_a_fair_comparison_there_is_none():
    accept(misscaled(), make_bundle(), Device(ALL, wind_steps(ENOUGH - 1)))
    accept(misscaled(step_seconds=1800), make_bundle(), Device(ALL, wind_steps(ENOUGH)))


def test_a_bundle_must_not_ask_more_of_the_sensors_than_they_give():
    with pytest.raises(RefusedError, match="reads pressure, which no configured sensor"):
        accept(reading("pressure"), make_bundle(), Device(ALL))
    accept(reading("pressure"), make_bundle(), Device(ALL | {"pressure"}))


def test_a_missing_thermometer_blocks_neither_the_first_bundle_nor_its_like():
    anemometer = Device(frozenset(["wind_speed"]))
    accept(make_bundle(), None, anemometer)
    accept(other_model(make_bundle()), make_bundle(), anemometer)
    with pytest.raises(RefusedError, match="reads wind_speed"):
        accept(make_bundle(), None, Device(frozenset(["temperature"])))


def test_a_broken_active_bundle_does_not_keep_out_its_replacement():
    accept(make_bundle(), make_bundle(model=b"rot"), Device(ALL, wind_steps(ENOUGH)))


def test_a_model_of_a_later_onnx_version_is_refused():
    model = make_bundle().model
    assert model[0] == 0x08  # The IR version is the first field.
    with pytest.raises(WindcastError, match="cannot load the model"):
        accept(make_bundle(model=bytes([0x08, 99]) + model[2:]), None, Device())


def test_damaged_tables_are_refused_though_the_model_is_sound():
    with pytest.raises(WindcastError, match="damaged"):
        accept(make_bundle(climatology={}), None, Device())


@pytest.mark.slow
def test_fetch_judges_by_the_steps_that_the_daemon_left(site, capsys):
    site.install(1)
    save_device(site.store, Device(ALL, wind_steps(ENOUGH)))
    worse = pack_bundle(misscaled())
    site.offer(worse)
    before = site.files()
    assert main(site.fetch_command()) == 2
    assert "clearly worse" in capsys.readouterr().err
    assert site.files() == before
    assert main([*site.fetch_command(), "--force"]) == 0
    assert site.active() == worse


@pytest.mark.slow
@pytest.mark.parametrize(
    "child, complaint",
    [
        ("import os; os._exit(139)", "crashed"),
        ("import signal; signal.alarm(1); signal.pause()", "took over"),
    ],
)
def test_a_trial_that_crashes_or_hangs_is_a_refusal(monkeypatch, child, complaint):
    monkeypatch.setattr(process, "_CHILD", child)
    with pytest.raises(RefusedError, match=complaint):
        process.accept_in_child(os.urandom(200_000), None, Device())


@pytest.mark.slow
def test_a_stop_ends_the_trial_and_does_not_blame_the_bundle(monkeypatch):
    monkeypatch.setattr(process, "_CHILD", "import signal; signal.pause()")
    stop = threading.Event()
    stop.set()
    with pytest.raises(UpdateError, match="killed") as caught:
        process.accept_in_child(release(1), None, Device(), stop)
    assert not isinstance(caught.value, RefusedError)
