"""What a user may tell the reader, and the flags that say it."""

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from windcast.bundles.format import MAX_STEP_SECONDS
from windcast.canonical_csv import TIME
from windcast.channels import UNITS, WIND_SPEED, quantity_of
from windcast.common.quantities import parse_duration
from windcast.errors import DataError
from windcast_trainer.data.periods import Period, parse_period


@dataclass(frozen=True)
class ReadOptions:
    """Keys of `columns`, `units` and `where` that start with `NAME.` are for that neighbour."""

    columns: Mapping[str, str] = field(default_factory=dict)
    """A column's name or number, by channel or `time`. An empty name leaves the channel out."""
    units: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str] = field(default_factory=dict)
    timezone: str | None = None
    date_format: str | None = None
    height: float | None = None
    stamp: str | None = None
    """Which end of its period a stamp marks: "start" or "end"."""
    step_seconds: int | None = None
    phase_seconds: int | None = None
    """With `step_seconds`, the grid of a bundle that the data must fit."""
    neighbours: Mapping[str, Sequence[Path]] = field(default_factory=dict)
    exclude: Sequence[Period] = ()
    station: str = ""
    """The neighbour that is being read, or "" for the site."""

    @property
    def neighbour_paths(self) -> list[Path]:
        return [path for paths in self.neighbours.values() for path in paths]

    def for_station(self, station: str) -> "ReadOptions":
        def own(settings: Mapping[str, str]) -> dict[str, str]:
            return {
                key.removeprefix(station + "."): value
                for key, value in settings.items()
                if self._owner(key) == station
            }

        chosen = replace(
            self, columns=own(self.columns), units=own(self.units), where=own(self.where)
        )
        return replace(chosen, station=station, height=None) if station else chosen

    def flag(self, name: str, key: str, value: str) -> str:
        """A flag as the user would type it for this station."""
        return f"--{name} {self.station + '.' if self.station else ''}{key}={value}"

    def _owner(self, key: str) -> str:
        prefix = key.partition(".")[0]
        return prefix if prefix in self.neighbours else ""


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", nargs="+", type=Path, metavar="DATA", help="wind files or folders")
    group = parser.add_argument_group("reading the data (only where the files do not say)")
    for flag, metavar, text in [
        ("--column", "CHANNEL=NAME", "the column, by name or number, of a channel or of time"),
        ("--unit", "CHANNEL=UNIT", "a channel's unit, such as wind_speed=knots"),
        ("--where", "COLUMN=VALUE", "read only these rows, such as turbine=T3 or sheet=2019"),
        ("--neighbour", "NAME=PATH", "a neighbour's file or folder, such as north=n.csv"),
    ]:
        group.add_argument(flag, action="append", default=[], metavar=metavar, help=text)
    group.add_argument(
        "--timezone", metavar="ZONE", help="the stamps' zone, such as Europe/Paris, UTC or UTC-5"
    )
    group.add_argument(
        "--date-format",
        metavar="FORMAT",
        help="how dates are written: dmy, mdy, ymd or a strptime format",
    )
    group.add_argument("--height", metavar="METRES", help="which of several heights to read")
    group.add_argument(
        "--stamp", choices=["start", "end"], help="which end of its period a stamp marks"
    )
    group.add_argument(
        "--step", help="average the readings to steps of this length, such as 10min or 1h"
    )
    group.add_argument(
        "--exclude",
        action="append",
        default=[],
        metavar="FROM..TO",
        help="leave out a period, in UTC, such as 2024-03-01..2024-03-28; either end may be "
        "left open, and the flag may be repeated",
    )


def read_options(args: argparse.Namespace) -> ReadOptions:
    neighbours: dict[str, list[Path]] = {}
    for name, path in _pairs("--neighbour", args.neighbour, "north=north.csv"):
        neighbours.setdefault(name, []).append(Path(path).expanduser())
    return ReadOptions(
        columns=_by_channel("--column", args.column, [TIME, *UNITS]),
        units=_by_channel("--unit", args.unit, list(UNITS)),
        where=dict(_pairs("--where", args.where, "turbine=T3")),
        timezone=args.timezone,
        date_format=args.date_format,
        height=None if args.height is None else _height(args.height),
        stamp=args.stamp,
        step_seconds=None if args.step is None else _step(args.step),
        neighbours=neighbours,
        exclude=[parse_period(text) for text in args.exclude],
    )


def reading_flags(args: argparse.Namespace) -> list[str]:
    """The flags with which another command would read the same files, on a bundle's grid."""
    repeated = ["column", "unit", "where", "neighbour", "exclude"]
    given = [(name, value) for name in repeated for value in getattr(args, name)]
    given += [
        (name, getattr(args, name)) for name in ("timezone", "date_format", "height", "stamp")
    ]
    return [f"--{name.replace('_', '-')}={value}" for name, value in given if value is not None]


def _pairs(flag: str, texts: list[str], example: str) -> list[tuple[str, str]]:
    pairs = [text.partition("=") for text in texts]
    for key, equals, value in pairs:
        if not key.strip() or not value.strip():
            raise DataError(f"{flag} {key}{equals}{value}: write it as in {flag} {example}")
    return [(key.strip(), value.strip()) for key, _, value in pairs]


def _by_channel(flag: str, texts: list[str], known: list[str]) -> dict[str, str]:
    """A value with no channel before it is the wind speed's."""
    settings = {}
    for text in texts:
        channel, value = text.split("=", 1) if "=" in text else (WIND_SPEED, text)
        if quantity_of(channel.strip()) not in known:
            raise DataError(f"{flag} {text}: before the = put one of {', '.join(known)}")
        settings[channel.strip()] = value.strip()
    return settings


def _height(text: str) -> float:
    try:
        return float(text.strip().removesuffix("m"))
    except ValueError:
        raise DataError(f"--height {text}: give metres, such as --height 80") from None


def _step(text: str) -> int:
    seconds = parse_duration(text)
    if seconds % 1 or seconds > MAX_STEP_SECONDS:
        raise DataError(f"--step {text}: use whole seconds, from 1s to 1d")
    return int(seconds)
