"""What `windcast learn` takes from the configuration. The command's own tests have the rest."""

import json

from tests.support.bundles import wind_steps
from tests.support.simulation import START
from windcast.canonical_csv import header_line, read_readings, row_line
from windcast.daemon.config import load_config
from windcast.daemon.storage.past import learn, open_past
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.replay import Replay

SETTINGS = """
site = "roof"
step = "1h"
state_dir = "state"
power_curve = { rated_kw = 3.5, cut_in = 3, rated_speed = 12, cut_out = 25 }
sensor = [{ type = "serial", port = "absent", protocol = "nmea" }]
"""


def test_the_bounds_of_energy_are_learned_with_the_configured_curve(tmp_path):
    path, log = tmp_path / "windcast.toml", tmp_path / "log.csv"
    path.write_text(SETTINGS)
    rows = (row_line(step, ["wind_speed"]) for step in wind_steps(40, 3600, START - 50 * 3600))
    log.write_text(header_line(["wind_speed"]) + "".join(rows))
    config = load_config(path)
    learn(config, [open_past(log, START)], START, force=False)

    whole = Forecaster(config.model_settings.configured_bundle(), power_curve=config.power_curve)
    untaught = whole.state()["energy"]["reach"]
    list(Replay(whole).run(read_readings(log)))
    saved = json.loads((config.state_dir / "forecaster.json").read_text())["state"]
    assert saved["energy"]["reach"] == whole.state()["energy"]["reach"] != untaught
