"""Fit or time an untuned peer: python -m scripts.bench.peers fit|time PEER SITE.csv FOLDER"""

import json
import sys
import time
from pathlib import Path

import numpy as np

from scripts.bench.peers import classical, neural, timing
from scripts.bench.peers.common import Data, Peer

PEERS: dict[str, type[Peer]] = {
    "LightGBM": classical.LightGbm,
    "AutoETS": classical.Ets,
    "NHITS": neural.Nhits,
    "NHITS-small": neural.SmallNhits,
    "Paper-LSTM": neural.PaperLstm,
}


def fit(peer: Peer) -> None:
    """Leave its messages beside the folder, with the validation residuals' quantiles."""
    data, began = peer.data, time.monotonic()
    peer.fit()
    seconds = time.monotonic() - began
    checked, tested = data.parts()[1], data.origins(data.test_start, len(data.speed))
    below, above = np.quantile(data.truth[checked] - peer.predict(checked), [0.05, 0.95], axis=0)
    speeds = peer.predict(tested)
    bands = np.stack([speeds, speeds + below, speeds + above], axis=2)
    data.write_messages(peer.folder.with_suffix(".jsonl"), tested, bands)
    size = sum(path.stat().st_size for path in peer.folder.iterdir())
    print(json.dumps({"seconds": seconds, "bytes": size}))


def main() -> None:
    action, name, site, folder = sys.argv[1:]
    Path(folder).mkdir(parents=True, exist_ok=True)
    peer = PEERS[name](Data(Path(site)), Path(folder))
    if action == "fit":
        fit(peer)
    else:
        timing.report(peer.load())


if __name__ == "__main__":
    main()
