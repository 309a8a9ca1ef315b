"""Time windcast's whole step, message included: python -m scripts.bench.peers.own BUNDLE CSV"""

import sys
from collections import deque
from datetime import UTC, datetime
from pathlib import Path

from scripts.bench.peers.timing import MAX_RUNS, report
from windcast import Forecaster
from windcast.canonical_csv import read_readings


def main() -> None:
    forecaster = Forecaster.load(sys.argv[1])
    readings = deque(read_readings(Path(sys.argv[2])), 1 + MAX_RUNS)
    steps = iter([(datetime.fromtimestamp(time or 0, UTC), values) for values, time in readings])
    report(lambda: forecaster.update(*next(steps)).to_json())


if __name__ == "__main__":
    main()
