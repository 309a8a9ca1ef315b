"""Run one peer at one site.

    python -m scripts.bench.peers forecast|time NAME SITE.csv FOLDER OPTION

`forecast` reads the origins from FOLDER, and leaves there its forecasts and a record of its
choices. `time` then prints what one forecast costs.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np

from scripts.bench.peers import timing
from scripts.bench.peers.common import Data, Peer
from scripts.bench.peers.nhits import Nhits
from scripts.bench.peers.tuned_lightgbm import LightGbm
from scripts.bench.peers.weather_model import WeatherModel
from scripts.bench.peers.zero_shot import MODELS

PEERS: dict[str, type[Peer]] = {
    **MODELS,
    "LightGBM": LightGbm,
    "NHITS": Nhits,
    "Weather model": WeatherModel,
}
ORIGINS, FORECASTS, RECORD = "origins.npy", "forecasts.npz", "record.json"


def main() -> None:
    action, name, site, folder, option = sys.argv[1:]
    peer = PEERS[name](Data(Path(site)), Path(folder), option)
    if action == "time":
        timing.report(peer.load())
        return
    speed, quantiles = peer.forecast(np.load(peer.folder / ORIGINS))
    np.savez_compressed(peer.folder / FORECASTS, speed=speed, quantiles=quantiles)
    record = {**peer.record, "cpu_seconds": time.process_time()}
    (peer.folder / RECORD).write_text(json.dumps(record))


if __name__ == "__main__":
    main()
