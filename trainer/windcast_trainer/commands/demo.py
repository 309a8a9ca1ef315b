"""Train on a sample from the La Haute Borne wind farm, stream its last, unseen days through the
daemon over MQTT, and show what a subscriber receives beside what the wind then did."""

import argparse
import logging
import re
import signal
import time
from contextlib import nullcontext
from pathlib import Path

from windcast.bundles.format import save_bundle
from windcast.common.files import write_atomically
from windcast.common.quantities import parse_duration
from windcast.errors import WindcastError
from windcast.mqtt.client import BrokerClient
from windcast.mqtt.settings import BrokerSettings
from windcast_trainer.data import ReadOptions, read_site
from windcast_trainer.demo import live, plot, view
from windcast_trainer.demo.broker import embedded_broker
from windcast_trainer.demo.outcome import Outcome
from windcast_trainer.sample import SAMPLE
from windcast_trainer.settings import Settings
from windcast_trainer.terminal.progress import show_progress
from windcast_trainer.training import train

MAX_DAYS = 180

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("windcast-demo"),
        metavar="DIR",
        help="the folder for the plot and the bundle (default: %(default)s)",
    )
    parser.add_argument(
        "--broker",
        metavar="HOST[:PORT]",
        help="an MQTT broker of your own, without a login (default: an embedded one)",
    )
    parser.add_argument(
        "--time-limit",
        default="20s",
        metavar="TIME",
        help="how long training may take (default: %(default)s)",
    )
    parser.add_argument(
        "--days",
        type=int,
        default=30,
        help="how many days to keep from training, and stream (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> None:
    if not 1 <= args.days <= MAX_DAYS:
        raise WindcastError(f"--days must lie between 1 and {MAX_DAYS}")
    settings = Settings(live.SITE, time_limit=parse_duration(args.time_limit))
    own_broker = _reachable(args.broker) if args.broker else None
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the daemon is stopped too.
    args.out.mkdir(parents=True, exist_ok=True)
    bundle_path, plot_path = args.out / "demo.windcast", args.out / "demo.png"

    log.info("1/3 training on La Haute Borne (ENGIE), all but the last %d days", args.days)
    series, _ = read_site([SAMPLE], ReadOptions())
    cut = len(series) - args.days * 86400 // series.step_seconds
    unseen = series.rows(cut, len(series))
    started = time.monotonic()
    with show_progress(settings.seconds, started) as on_stage:
        bundle = train(series.rows(0, cut), settings, started=started, on_stage=on_stage)
    save_bundle(bundle, bundle_path)

    with nullcontext(own_broker) if own_broker else embedded_broker() as broker:
        log.info("2/3 streaming those days through the daemon and the broker at %s", broker.address)
        messages = live.stream(bundle_path, list(unseen.steps()), broker)

    log.info("3/3 comparing the forecasts with the wind")
    outcome = Outcome.of(messages, unseen)
    for lines in (
        view.message_lines(live.TOPICS.forecast, messages[-1]),
        view.sample_lines(outcome, bundle.step_seconds),
        view.score_lines(outcome, bundle.step_seconds, bundle.coverage),
    ):
        print("", *lines, sep="\n")
    write_atomically(plot_path, plot.draw(outcome, unseen, bundle.coverage))
    print(f"\nPlot:   {plot_path}\nBundle: {bundle_path}")


def _reachable(address: str) -> BrokerSettings:
    """Checked before the training, so that a slip costs no wait."""
    match = re.fullmatch(r"(?:\[([0-9a-fA-F:]+)\]|([\w.-]+))(?::(\d{1,5}))?", address)
    if not match or not 0 < int(match[3] or 1) < 65536:
        raise WindcastError("--broker must be HOST or HOST:PORT, such as localhost:1883")
    broker = BrokerSettings(match[1] or match[2], int(match[3] or BrokerSettings.port))
    BrokerClient(broker).probe()
    return broker
