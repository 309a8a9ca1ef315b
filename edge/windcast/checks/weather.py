"""The [weather] table's feed. A feed that fails stops no forecast, so these only warn."""

import time
from typing import Any, Callable, Dict, Optional

from windcast.checks import OK, WARNING, Finding
from windcast.common.times import format_time
from windcast.daemon.config import Config
from windcast.daemon.weather import problems
from windcast.errors import WindcastError
from windcast.forecast.weather.runs import checked_run
from windcast.weather.feeds.base import Delivery, Undated

SUBJECT = "weather"


def check_weather(
    config: Config, health: Optional[Dict[str, Any]], wall: Callable[[], float] = time.time
) -> Finding:
    assert config.weather is not None
    by_readings = config.clock == "readings"
    feed = config.weather.feed(config.state_dir, by_readings, lambda _: None, lambda: None, wall)
    source = feed.status()["source"]
    try:
        delivery = feed.probe()
    except WindcastError as error:
        return Finding(WARNING, SUBJECT, str(error))
    mismatch = problems.mismatch((health or {}).get("forecaster"), source)
    if mismatch:
        return Finding(WARNING, SUBJECT, mismatch)
    if delivery is None:
        text = "has no retained message; publish with retain, so that a new device need not wait"
        return Finding(WARNING, SUBJECT, f"{config.weather.topic} can be subscribed to, but {text}")
    if by_readings:
        count = 1 if isinstance(delivery, Undated) else len(delivery)
        return Finding(OK, SUBJECT, f"{source}: {count} run{'s' * (count != 1)} can be read")
    return _judge(delivery, source, wall())


def _judge(delivery: Delivery, source: str, now: float) -> Finding:
    if isinstance(delivery, Undated):
        delivery = [checked_run(min(now, delivery.not_after), delivery.rows)]
    usable = [run for run in delivery if run.rows and run.issued <= now + problems.SKEW_SECONDS]
    if not usable and delivery[0].rows:
        return Finding(WARNING, SUBJECT, problems.earliness(delivery[0].issued))
    run = max(usable, key=lambda run: run.issued, default=None)
    if run is None or not problems.is_fresh(run, now):
        return Finding(WARNING, SUBJECT, problems.staleness(run, source))
    issued, reaches = format_time(run.issued), format_time(run.rows[-1].time)
    return Finding(OK, SUBJECT, f"{source}: a run from {issued}, which reaches to {reaches}")
