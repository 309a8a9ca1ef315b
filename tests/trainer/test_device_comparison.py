"""The device's comparison of two bundles that were trained on its own wind."""

import logging
from dataclasses import replace

import pytest

from windcast.bundles.format import pack_bundle, save_bundle
from windcast.updates.acceptance.checks import accept
from windcast.updates.acceptance.process import accept_in_child
from windcast.updates.errors import RefusedError
from windcast.updates.store.device import Device
from windcast_trainer.data import read_series
from windcast_trainer.sample import SAMPLE
from windcast_trainer.settings import Settings
from windcast_trainer.training import train

ROWS = 2160


def test_an_older_model_is_not_refused_for_steps_that_the_newer_was_trained_on(tmp_path, caplog):
    wind = read_series([SAMPLE]).select(["wind_speed", "wind_direction", "temperature"])
    settings = Settings("roof", family="rvfl", trials=1, jobs=1)
    first, second = (train(wind.rows(0, rows), settings) for rows in (ROWS, 2 * ROWS))

    def device(later):
        return Device(None, list(wind.rows(2 * ROWS + later - 480, 2 * ROWS + later).steps()))

    boasting = replace(second, calibration={**second.calibration, "seen_until": 0})
    with pytest.raises(RefusedError, match="clearly worse"):
        accept(first, boasting, device(0))

    save_bundle(second, tmp_path / "active")
    with caplog.at_level(logging.INFO, "windcast"):
        accept_in_child(pack_bundle(first), str(tmp_path / "active"), device(0))
    assert "48 recent steps that neither was trained on, and this device has 0" in caplog.text
    for pair in (first, second), (second, first):
        assert "last 299 steps, which neither was trained on" in accept(*pair, device(300))
