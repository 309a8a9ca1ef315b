"""A fleet's file of sites. Its keys are the flags of `windcast train`, read by the same parser."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

from windcast.common.files import expand_patterns
from windcast.common.names import check_site, check_site_folder, path_part
from windcast.common.settings import Table, load_table
from windcast.errors import ConfigError
from windcast_trainer.commands.training_arguments import (
    add_research_arguments,
    add_training_arguments,
    settings_from,
)
from windcast_trainer.data import ReadOptions, add_data_arguments, read_options
from windcast_trainer.settings import Settings


@dataclass(frozen=True)
class FleetSite:
    name: str
    flags: list[str]
    """As they would be typed, in a fixed order."""
    args: argparse.Namespace
    folder: Path
    """Where relative paths start."""

    def data(self) -> list[Path]:
        return self._paths(self.args.data)

    def read_options(self) -> ReadOptions:
        options = read_options(self.args)
        neighbours = {name: self._paths(paths) for name, paths in options.neighbours.items()}
        return replace(options, neighbours=neighbours)

    def weather(self) -> Path | None:
        return self._path(self.args.weather) if self.args.weather else None

    def settings(self) -> Settings:
        values = {
            key: self._path(value) if isinstance(value, Path) else value
            for key, value in vars(self.args).items()
        }
        return replace(settings_from(argparse.Namespace(**values)), jobs=1)

    def _paths(self, paths: Sequence[Path]) -> list[Path]:
        return expand_patterns(map(self._path, paths))

    def _path(self, path: Path) -> Path:
        return self.folder / path.expanduser()


class _Parser(argparse.ArgumentParser):
    def __init__(self) -> None:
        super().__init__(add_help=False, allow_abbrev=False)
        add_training_arguments(self)
        add_data_arguments(self)
        add_research_arguments(self)
        # A flag's name is its key's, and its default tells which kind of flag it is.
        self.key_defaults = vars(self.parse_args(["DATA"]))
        del self.key_defaults["site"], self.key_defaults["data"]

    def error(self, message: str) -> NoReturn:
        raise ConfigError(message)


def load_sites(path: Path) -> list[FleetSite]:
    table, parser = load_table(path), _Parser()
    defaults = _flags(table.table("defaults"), parser) if table.has("defaults") else {}
    sites: dict[str, FleetSite] = {}
    for own in table.tables("site"):
        name = own.convert("name", check_site, own.text("name"))
        own.convert("name", check_site_folder, name)
        data = own.texts("data")
        if not data:
            raise own.error("data", "is empty; name the site's wind files")
        chosen = defaults | _flags(own, parser)
        flags = [flag for key in sorted(chosen) for flag in chosen[key]]
        try:
            args = parser.parse_args([f"--site={name}", *flags, "--", *data])
        except ConfigError as error:
            raise ConfigError(f"{own.where}, or [defaults]: {error}") from error
        site = FleetSite(name, flags, args, table.folder)
        # Some disks do not tell Roof from roof.
        if sites.setdefault(path_part(name).lower(), site) is not site:
            raise own.error("name", f"repeats {name!r}; give each site a name of its own")
    table.finish()
    if not sites:
        raise table.error("site", "is missing; add a [[site]] table with a name and data")
    return list(sites.values())


def _flags(table: Table, parser: _Parser) -> dict[str, list[str]]:
    return {
        key: _typed(table, key, default)
        for key, default in parser.key_defaults.items()
        if table.has(key)
    }


def _typed(table: Table, key: str, default: object) -> list[str]:
    flag = "--" + key.replace("_", "-")
    if isinstance(default, bool):
        return [flag] if table.flag(key, False) else []
    if isinstance(default, list):  # A flag that may be repeated.
        found = table.value(key, (str, list, dict), 'a table such as {name = "value"}')
        return [f"{flag}={item}" for item in _items(found)]
    found = table.value(key, (str, int, float, list), "text in quotes, or a number")
    return [f"{flag}={','.join(_items(found))}"]


def _items(value: Any) -> list[str]:
    if isinstance(value, list):
        return [item for part in value for item in _items(part)]
    if not isinstance(value, dict):
        return [str(value)]
    # TOML reads north.wind_speed = "v" as a table within a table.
    return [
        name + ("." if isinstance(inner, dict) else "=") + item
        for name, inner in value.items()
        for item in _items(inner)
    ]
