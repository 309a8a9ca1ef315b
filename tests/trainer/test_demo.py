import signal
import socket
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from tests.support.bundles import wind_steps, write_bundle
from windcast.bundles.format import load_bundle
from windcast.cli import main
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.message import Forecast, ForecastStep
from windcast.starter.bundle import is_starter, starter_bundle
from windcast_trainer.commands import demo
from windcast_trainer.demo import live, view
from windcast_trainer.demo.outcome import Outcome
from windcast_trainer.series import Series


@pytest.fixture(autouse=True)
def _keep_the_signal_handler():
    handler = signal.getsignal(signal.SIGTERM)
    yield
    signal.signal(signal.SIGTERM, handler)


@pytest.mark.slow
def test_the_demo_from_the_starter_through_training_to_the_plot(tmp_path, capsys, monkeypatch):
    header, *rows = demo.SAMPLE.read_text().splitlines(keepends=True)
    monkeypatch.setattr(demo, "SAMPLE", tmp_path / "short.csv")
    demo.SAMPLE.write_text("".join([header, *rows[-600:]]))
    monkeypatch.setattr(demo, "Settings", partial(demo.Settings, max_size=8000, trials=1, jobs=1))
    assert main(["demo", "--out", str(tmp_path), "--time-limit", "2s", "--days", "2"]) == 0
    printed = capsys.readouterr().out
    assert f'"model": "{starter_bundle(live.SITE, 3600).model_id}"' in printed
    assert "All 47 forecasts of the starter" in printed
    assert not is_starter(load_bundle(tmp_path / "demo.windcast"))
    first, second = (line.split()[1:] for line in printed.splitlines() if line.startswith("all "))
    assert first[:2] == second[:2] and len(set(second[:3])) == 3
    assert "nan" not in printed
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_the_starters_forecasts_are_shown_before_torch_is_imported(tmp_path):
    code = """
import os, sys
from windcast.cli import main
from windcast_trainer.commands import demo
def stop(series, settings):
    os.write(1, f"loaded: {sorted(set(demo.LOADED_LATE) & set(sys.modules))}".encode())
    sys.exit()
demo._train = stop
main(["demo", "--days", "1"])
"""
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert "All 23 forecasts of the starter" in printed
    assert printed.endswith("loaded: []")


def test_without_torch_the_demo_says_what_to_install(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert main(["demo", "--out", str(tmp_path / "out")]) == 2
    assert "needs torch, from windcast[train]" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("speed, verdict", [(6.5, "25.0 % below"), (7.5, "25.0 % above")])
def test_the_comparison_says_whichever_model_won(speed, verdict):
    starter, trained = (
        Outcome(*np.array([600, guess, 4, 8, 5, 9]).reshape(6, 1, 1)) for guess in (7, speed)
    )
    assert verdict in "".join(view.comparison_lines(starter, trained, 600, 0.9, 100))


def test_on_ones_own_broker_old_messages_are_passed_over_and_none_are_left(tmp_path, broker):
    bundle = write_bundle(tmp_path / "demo.windcast", site=live.SITE)
    steps = wind_steps(120)
    with broker.client() as client:
        client.publish(live.TOPICS.availability, "online", retain=True)
        client.publish(live.TOPICS.forecast, "{}", retain=True)
    forecaster = Forecaster.load(bundle)
    expected = [forecaster.advance(*step).to_dict() for step in steps[:-1]]
    assert live.stream(live.bundle_keys(bundle), steps, broker.settings) == expected
    with broker.client("windcast/#", "marker") as client:
        client.publish("marker", "last")
        client.wait_for("marker")
        assert [message.topic for message in client.messages if message.payload] == ["marker"]


def test_each_forecast_is_scored_against_the_wind_of_its_own_time():
    wind = Series(600, 600, ("wind_speed",), np.array([[4.0], [6.0], [np.nan], [9.0], [8.0]]))
    messages = [
        Forecast("a", "b", t, 600, 0.9, [ForecastStep(t + 600, 7, 6.5, 8, "model")]).to_dict()
        for t in wind.times.tolist()
    ]
    outcome = Outcome.of(messages, wind)  # Only 4 to 6 and 9 to 8 can be scored.
    assert outcome.rmse(outcome.speed) == pytest.approx([1])
    assert outcome.rmse(outcome.persistence) == pytest.approx([2.5**0.5])
    assert outcome.coverage() == [0.5]


@pytest.mark.parametrize(
    "option, complaint",
    [
        ("--broker=mqtt://a", "HOST:PORT"),
        ("--broker=127.0.0.1:{closed}", "no connection to the broker"),
        ("--days=0", "between 1 and"),
    ],
)
def test_bad_options_are_refused_before_training(tmp_path, capsys, option, complaint):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        option = option.format(closed=closed.getsockname()[1])
        assert main(["demo", "--out", str(tmp_path / "out"), option]) == 2
    assert complaint in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
