"""The flags of `windcast train`, which are also the keys of a fleet's sites."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from windcast.commands.weather_argument import add_weather_argument
from windcast.common.quantities import parse_duration, parse_size
from windcast.errors import WindcastError
from windcast_trainer.models import FAMILIES
from windcast_trainer.models.parts.input_options import INPUT_OPTIONS
from windcast_trainer.pipeline.power_curve import read_power_curve
from windcast_trainer.search import SEARCHES
from windcast_trainer.search.device import split_command
from windcast_trainer.search.objectives import OBJECTIVES
from windcast_trainer.search.selection import SELECTIONS
from windcast_trainer.settings import Settings

T = TypeVar("T")


def add_training_arguments(parser: argparse.ArgumentParser) -> None:
    everyday = parser.add_argument_group("everyday")
    add = everyday.add_argument
    add(
        "--site",
        metavar="NAME",
        help="the site's name, as in its MQTT topics (default: the first file's name)",
    )
    add(
        "--max-size",
        default="256kB",
        metavar="SIZE",
        help="the most that the model may take (default: 256kB)",
    )
    add(
        "--time-limit",
        metavar="TIME",
        help="how long training may take, reading included (default: 120s, or no limit with "
        "--trials)",
    )
    add(
        "--channels",
        metavar="A,B",
        help="the channels that the device will have (default: all but power)",
    )
    add(
        "--power-curve",
        type=Path,
        metavar="CSV",
        help="the turbine's power curve (default: fitted to the power channel, if there is one)",
    )
    add_weather_argument(everyday)
    add(
        "--horizon",
        type=int,
        default=Settings.horizon,
        metavar="N",
        help="how many steps ahead to forecast, up to 48 (default: 6)",
    )
    add(
        "--coverage",
        type=float,
        default=Settings.coverage,
        metavar="P",
        help="the share of the time for which the interval is to hold the wind (default: 0.9)",
    )
    add(
        "--format",
        type=int,
        default=Settings.format,
        metavar="N",
        help="the highest bundle format to write: 1 leaves out gusts, for devices that run "
        "windcast 0.1.0; 2, for 0.2.0, rules out a starter whose --horizon is not 6; 3 needs "
        "0.3.0 (default: the lowest that suffices)",
    )
    add(
        "--no-starter",
        action="store_true",
        help="always write the site's own model, even where the starter is as good",
    )
    add(
        "--seed",
        type=int,
        default=Settings.seed,
        metavar="N",
        help="the seed of the random numbers (default: 0)",
    )


def add_research_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("measuring on the device").add_argument
    add(
        "--measure-with",
        metavar="COMMAND",
        help='a command that times a bundle there, such as "ssh nano windcast bench - --json"',
    )
    add(
        "--max-latency",
        metavar="TIME",
        help="the longest that the model may take there, such as 1ms",
    )
    add = parser.add_argument_group("research").add_argument
    _add_choice(add, "--family", ["auto", *FAMILIES], Settings.family, "the family of the model: ")
    _add_choice(
        add, "--search", list(SEARCHES), Settings.search, "the method that proposes candidates: "
    )
    _add_choice(add, "--objective", list(OBJECTIVES), None, "weigh error against size by ")
    _add_choice(add, "--select", SELECTIONS, Settings.select, "pick the winner by ")
    add(
        "--set",
        metavar="NAME=VALUE,...",
        action="append",
        default=[],
        help="fix hyperparameters, so that they are not searched",
    )
    add(
        "--inputs",
        metavar="A,B",
        help="further inputs, for any family: " + ", ".join(INPUT_OPTIONS),
    )
    add(
        "--trials",
        type=int,
        metavar="N",
        help="run this many trials; with no time limit, --seed makes it repeatable",
    )
    add(
        "--no-refit",
        action="store_true",
        help="keep the tested model, which learned from the training part alone (80 %%)",
    )


def settings_from(args: argparse.Namespace) -> Settings:
    if args.measure_with is not None:
        split_command(args.measure_with)
    return Settings(
        site=args.data[0].absolute().name.split(".")[0] if args.site is None else args.site,
        max_size=_parsed("--max-size", parse_size, args.max_size) or 0,
        time_limit=_parsed("--time-limit", parse_duration, args.time_limit),
        trials=args.trials,
        seed=args.seed,
        format=args.format,
        horizon=args.horizon,
        coverage=args.coverage,
        channels=args.channels and tuple(name.strip() for name in args.channels.split(",")),
        power_curve=args.power_curve and read_power_curve(args.power_curve),
        starter=not args.no_starter,
        refit=not args.no_refit,
        family=args.family,
        fixed_params=tuple(_fixed_param(text) for text in _listed(*args.set)),
        inputs=_listed((args.inputs or "").lower()),
        search=args.search,
        objective=args.objective,
        select=args.select,
        measure_with=args.measure_with,
        max_latency=_parsed("--max-latency", parse_duration, args.max_latency),
    )


def _add_choice(
    add: Callable[..., object], flag: str, names: list[str], default: str | None, purpose: str
) -> None:
    shown = purpose + ", ".join(names) + (f" (default: {default})" if default else "")
    add(flag, choices=names, default=default, type=str.lower, metavar="NAME", help=shown)


def _listed(*texts: str) -> tuple[str, ...]:
    return tuple(item.strip() for text in texts for item in text.split(",") if item.strip())


def _fixed_param(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not value.strip():
        raise WindcastError(f"--set takes NAME=VALUE, such as layers=2, and not {text!r}")
    return name.strip().lower().replace("-", "_"), value.strip()


def _parsed(flag: str, parse: Callable[[str], T], text: str | None) -> T | None:
    try:
        return None if text is None else parse(text)
    except WindcastError as error:
        raise WindcastError(f"{flag}: {error}") from error
