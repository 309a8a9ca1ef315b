"""A fleet's file of sites. Its keys are the flags of `windcast train`, read by the same parser."""

import argparse
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

from windcast.common.files import expand_patterns
from windcast.common.names import check_site, check_site_folder, path_part
from windcast.common.settings import Table, load_table
from windcast.errors import ConfigError, WindcastError
from windcast.fleet.folder import WEATHER, read_sites, step_files
from windcast_trainer.commands.training_arguments import (
    add_research_arguments,
    add_training_arguments,
    settings_from,
)
from windcast_trainer.data import ReadOptions, add_data_arguments, read_options
from windcast_trainer.settings import Settings

_Flags = dict[str, list[str]]
"""By key, its flags as they would be typed."""

log = logging.getLogger(__name__)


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
    """From a file of sites, or from a folder that `collect` writes."""
    table = Table({"collected": "."}, str(path), path) if path.is_dir() else load_table(path)
    parser = _Parser()
    defaults = _flags(table.table("defaults"), parser) if table.has("defaults") else {}
    collected = _collected(table) if table.has("collected") else {}
    sites: dict[str, FleetSite] = {}

    def add(name: str, data: list[str], own: _Flags, where: str) -> bool:
        chosen = defaults | own
        flags = [flag for key in sorted(chosen) for flag in chosen[key]]
        try:
            args = parser.parse_args([f"--site={name}", *flags, "--", *data])
        except ConfigError as error:
            raise ConfigError(f"{where}, or [defaults]: {error}") from error
        site = FleetSite(name, flags, args, table.folder)
        # Some disks do not tell Roof from roof.
        return sites.setdefault(path_part(name).lower(), site) is site

    for own in table.tables("site"):
        name = own.convert("name", check_site, own.text("name"))
        own.convert("name", check_site_folder, name)
        found, flags = collected.pop(name, (None, {}))
        data = own.texts("data", found)
        if not data:
            raise own.error("data", "is empty; name the site's wind files")
        if not add(name, data, flags | _flags(own, parser), own.where):
            raise own.error("name", f"repeats {name!r}; give each site a name of its own")
    for name, (data, flags) in collected.items():
        if not add(name, data, flags, table.where):
            log.warning("%s is passed over: another site has its name, but for the case", name)
    table.finish()
    if not sites and table.has("collected"):
        raise ConfigError(
            f"{path} has no collected steps; give a file of sites, or the folder that "
            "`windcast collect` writes to"
        )
    if not sites:
        raise table.error("site", "is missing; add a [[site]] table with a name and data")
    return list(sites.values())


def _collected(table: Table) -> dict[str, tuple[list[str], _Flags]]:
    """By site: its `data`, and its `weather` if it has runs."""
    root = Path(table.text("collected")).expanduser()
    found = {}
    for site in read_sites(table.folder / root):
        try:
            name = check_site_folder(check_site(site.name))
        except WindcastError as error:
            log.warning("a collected site is passed over: %s", error)
            continue
        if not step_files(site.folder):
            log.info("%s is passed over: it has sent no steps yet", name)
            continue
        folder = root / site.folder.name
        has_runs = step_files(site.folder / WEATHER)
        flags = {"weather": [f"--weather={(folder / WEATHER).as_posix()}"]} if has_runs else {}
        found[name] = [str(folder)], flags
    return found


def _flags(table: Table, parser: _Parser) -> _Flags:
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
