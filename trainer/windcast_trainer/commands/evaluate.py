"""Backtest a bundle on wind data, and score each step ahead beside persistence and climatology."""

import argparse
import json
import logging
import textwrap
from dataclasses import asdict
from pathlib import Path

import numpy as np

from windcast.bundles.format import Bundle, load_bundle
from windcast.commands.power_curve_argument import add_power_curve_argument, read_curve
from windcast.commands.replay import number_list
from windcast.commands.weather_argument import add_weather_argument, read_weather
from windcast.common.times import format_time, parse_time
from windcast.errors import DataError
from windcast.forecast.forecaster import Forecaster
from windcast.starter.bundle import is_starter
from windcast.terminal.score_table import score_table
from windcast.weather.archive import warn_unless_overlapping
from windcast_trainer.data import add_data_arguments, describe, on_grid, read_options, read_site
from windcast_trainer.data.summary import doubts
from windcast_trainer.evaluation import Scores, backtest
from windcast_trainer.evaluation.energy import energy_scores
from windcast_trainer.evaluation.gusts import gust_scores
from windcast_trainer.evaluation.probabilistic import LEVELS, THRESHOLDS, probabilistic_scores
from windcast_trainer.evaluation.tables import (
    age_table,
    distribution_table,
    energy_table,
    gust_table,
)
from windcast_trainer.evaluation.unseen import seen_steps, unseen_rows
from windcast_trainer.evaluation.verdict import describe_evidence, describe_findings, judge
from windcast_trainer.pipeline.power_curve import read_power_curve

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", type=Path, metavar="BUNDLE", help="the bundle to score")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    parser.add_argument(
        "--from",
        dest="start",
        metavar="TIME",
        help="the first origin (default: the first that the model was not trained on); "
        "all earlier rows warm the forecaster up",
    )
    parser.add_argument(
        "--thresholds",
        type=number_list,
        default=THRESHOLDS,
        metavar="A,B",
        help="speeds in m/s: the chance of passing each gets a Brier score "
        f"(default: {','.join(map(str, THRESHOLDS))})",
    )
    add_power_curve_argument(parser, "the bundle's")
    add_weather_argument(parser)
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> None:
    bundle = load_bundle(args.bundle)
    curve = read_curve(args, read_power_curve)
    forecaster = Forecaster(bundle, thresholds=args.thresholds, quantiles=LEVELS, power_curve=curve)
    runs = read_weather(args)
    series, findings = read_site(args.data, on_grid(read_options(args), forecaster.grid))
    log.info("%s", "\n".join(describe(series, findings)))
    first = 0
    if args.start is None and (rows := unseen_rows(bundle, series)):
        first, series = rows.start, series.rows(0, rows.stop)
    times, seen = series.times, seen_steps(bundle, series)
    if is_starter(bundle):
        log.info("the starter's climatology is a guess for any site, and so a weak baseline")
    if args.start is not None:
        try:
            first = int(np.searchsorted(times, parse_time(args.start)))
        except ValueError as error:
            raise DataError(f"--from: {error}") from error
        if first == len(series):
            raise DataError(f"the data ends at {format_time(times[-1])}; give an earlier --from")
    if seen[first:].any():
        log.warning(
            "the model was trained on this period, so these figures flatter it; "
            "`windcast inspect` shows those on unseen data"
        )
    if absent := [name for name in forecaster.required if name not in series.channels]:
        log.warning("the model reads channels that the data lacks: %s", ", ".join(absent))
    warn_unless_overlapping(runs, times[first], times[-1])
    unseen, learned = not seen[first:].any(), bundle.training.get("weather")
    if runs and unseen and learned and times[first] <= parse_time(learned["seen_until"]):
        unseen = False
        log.warning(
            "the bundle has learned the weather model's worth from data up to %s, so these figures "
            "may flatter it; give a later --from",
            learned["seen_until"],
        )
    result = backtest(bundle, series, first, forecaster, warm_up=first, runs=runs)
    scores = result.scores()
    scores.update(thresholds=args.thresholds, by_age=result.scores_by_age())
    scores.update(gusts=gust_scores(result, args.thresholds), energy=energy_scores(result))
    more = probabilistic_scores(result, bundle, args.thresholds)
    for figures, added in zip([*scores["steps"], scores["all"]], more, strict=True):
        figures.update(added)
    scores["doubts"] = doubts(findings)
    if args.json:
        scores["verdict"] = asdict(judge(scores, bundle.coverage)) if unseen else None
        period = {"from": format_time(times[first]), "unseen": unseen}
        print(json.dumps({"site": bundle.site, "model": bundle.model_id, **period, **scores}))
    else:
        for doubt in scores["doubts"]:
            print(f"The wind speed is in doubt, and so is every figure below: {doubt}\n")
        print(f"From {format_time(times[first])}:\n{score_table(scores)}")
        print(f"\n{distribution_table(scores)}\n\n{age_table(scores)}")
        if scores["gusts"]:
            print(f"\n{gust_table(scores)}")
        if scores["energy"]:
            print(f"\n{energy_table(scores)}")
        print(f"\n{_closing_words(bundle, scores, unseen)}")


def _closing_words(bundle: Bundle, scores: Scores, unseen: bool) -> str:
    """The report's verdict: on steps that the bundle has learned from, that of its own test."""
    sentences = []
    if not unseen:
        sentences.append("The bundle has learned from these steps, so they give no verdict.")
        if not (scores := bundle.training.get("test", {})):
            return sentences[0]
        sentences.append(f"This is from its test in training, of {scores['origins']:,} forecasts.")
    sentences += describe_findings(scores, bundle.coverage)
    sentences += describe_evidence(scores, judge(scores, bundle.coverage))
    return textwrap.fill(" ".join(sentences), 79)
