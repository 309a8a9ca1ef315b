"""Stream the last days of a sample from the La Haute Borne wind farm through the daemon over MQTT:
first to the starter, which has no history, and then to a model trained on the days before. Show
what a subscriber receives beside what the wind then did."""

import argparse
import logging
import re
import signal
import time
from collections.abc import Iterable
from contextlib import nullcontext
from importlib.util import find_spec
from pathlib import Path

from windcast.bundles.format import Bundle, save_bundle
from windcast.common.files import write_atomically
from windcast.common.quantities import parse_duration
from windcast.errors import WindcastError
from windcast.mqtt.client import BrokerClient
from windcast.mqtt.settings import BrokerSettings
from windcast_trainer.data import ReadOptions, read_site
from windcast_trainer.demo import live, view
from windcast_trainer.demo.broker import embedded_broker
from windcast_trainer.demo.outcome import Outcome
from windcast_trainer.sample import SAMPLE
from windcast_trainer.series import Series
from windcast_trainer.settings import Settings
from windcast_trainer.terminal.progress import show_progress

MAX_DAYS = 180
LOADED_LATE = ("torch", "onnx", "optuna", "scipy", "statsmodels", "matplotlib")
"""They take seconds to import, and the starter's forecasts do not wait for that."""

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
    # The site's own model even if the starter is better, since the two are to be compared.
    settings = Settings(live.SITE, time_limit=parse_duration(args.time_limit), starter=False)
    for name in LOADED_LATE:
        if not find_spec(name):
            raise WindcastError(
                f"`demo` needs {name}, from windcast[train]; in a checkout of windcast, run: "
                'pip install ".[train]"'
            )
    own_broker = _reachable(args.broker) if args.broker else None
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the daemon is stopped too.
    args.out.mkdir(parents=True, exist_ok=True)
    bundle_path, plot_path = args.out / "demo.windcast", args.out / "demo.png"

    series, _ = read_site([SAMPLE], ReadOptions())
    step = series.step_seconds
    cut = len(series) - args.days * 86400 // step
    unseen = series.rows(cut, len(series))
    steps = list(unseen.steps())

    with nullcontext(own_broker) if own_broker else embedded_broker() as broker:
        log.info(
            "1/3 streaming the last %d days of La Haute Borne (ENGIE) to the starter, through the "
            "daemon and the broker at %s",
            args.days,
            broker.address,
        )
        messages = live.stream(live.starter_keys(step), steps, broker)
        starter, coverage = Outcome.of(messages, unseen), messages[-1]["coverage"]
        _show(
            view.message_lines(live.TOPICS.forecast, messages[-1]),
            view.sample_lines(starter, step),
            view.starter_lines(starter, step, coverage),
        )

        days_before = cut * step // 86400
        log.info("2/3 training the site's own model on the %d days before those", days_before)
        save_bundle(_train(series.rows(0, cut), settings), bundle_path)

        log.info("3/3 streaming the same last days to that model")
        trained = Outcome.of(live.stream(live.bundle_keys(bundle_path), steps, broker), unseen)

    _show(view.comparison_lines(starter, trained, step, coverage, days_before))
    from windcast_trainer.demo import plot

    write_atomically(plot_path, plot.draw(starter, trained, unseen, coverage))
    print(f"Plot:   {plot_path}\nBundle: {bundle_path}")


def _train(series: Series, settings: Settings) -> Bundle:
    from windcast_trainer.training import train

    started = time.monotonic()
    with show_progress(settings.seconds, started) as on_stage:
        return train(series, settings, started=started, on_stage=on_stage)


def _show(*paragraphs: Iterable[str]) -> None:
    for lines in paragraphs:
        print("", *lines, sep="\n")
    print(flush=True)  # Into a pipe too, before the training begins.


def _reachable(address: str) -> BrokerSettings:
    """Checked before the training, so that a slip costs no wait."""
    match = re.fullmatch(r"(?:\[([0-9a-fA-F:]+)\]|([\w.-]+))(?::(\d{1,5}))?", address)
    if not match or not 0 < int(match[3] or 1) < 65536:
        raise WindcastError("--broker must be HOST or HOST:PORT, such as localhost:1883")
    broker = BrokerSettings(match[1] or match[2], int(match[3] or BrokerSettings.port))
    BrokerClient(broker).probe()
    return broker
