"""The configuration that `init` writes: its text, and putting it in place once it has loaded."""

import contextlib
import grp
import os
import re
import stat
from pathlib import Path
from typing import Any, Callable, List, TypeVar

from windcast.checks.system import SERVICE_USER, is_for_service
from windcast.common.files import sync_directory, write_atomically
from windcast.common.settings import load_table
from windcast.daemon.config import Config, load_config
from windcast.discovery.protocols import Keys
from windcast.errors import ConfigError, WindcastError

T = TypeVar("T")

# The installer knows its starter's lines by this comment, when it puts a bundle in their place.
STARTER_COMMENT = "These two serve the starter. A trained bundle takes their place."

_HEAD = """\
# Written by `windcast init`; docs/reference/configuration.md has every key.
# After a change, run `windcast check`, and reload or restart the daemon.
"""
_COMMENTS = {
    "site": STARTER_COMMENT,
    "state_dir": "Where the daemon keeps what it has seen and learned.",
    "fields": "Where each channel is in what the sensor sends.",
    "page": 'The status page. It has no login. With host = "0.0.0.0", other computers see it.',
    "mqtt": "The broker that gets the forecasts.",
}
_OFFSET_HINT = """\
# If the vane's north mark does not point to true north, give its bearing in degrees:
# direction_offset = 0"""
_BROKER_HINT = """
# To publish the forecasts on an MQTT broker:
# [mqtt]
# host = "127.0.0.1"
# port = 1883"""
_TOML_TYPES = (str, int, float, bool, list, dict)


def check_place(path: Path, force: bool) -> None:
    """Before listening, so that nobody answers questions in vain."""
    if path.is_dir():
        raise WindcastError(f"--config: {path} is a folder; name a file, such as windcast.toml")
    if os.path.lexists(str(path)) and not force:
        raise WindcastError(
            f"{path} exists; add --force to replace its sensors and keep its other settings, or "
            "name another file with --config"
        )
    folder = Path(os.path.realpath(str(path))).parent
    if not folder.is_dir():
        raise WindcastError(f"there is no folder {folder}; name another file with --config")
    if not os.access(str(folder), os.W_OK):
        raise WindcastError(f"cannot write in {folder}; use sudo, or name a file with --config")


def settings_in(path: Path) -> Keys:
    """All but the sensors. Raises ConfigError if the file does not load."""
    load_config(path)
    table = load_table(path)
    return {key: table.value(key, _TOML_TYPES, "") for key in table.names() if key != "sensor"}


def render(settings: Keys, sensor: Keys) -> str:
    tables = {key: value for key, value in settings.items() if isinstance(value, dict)}
    # The starter's two come first, under their comment.
    top = sorted(set(settings) - set(tables), key=lambda key: (key != "site", key != "step", key))
    lines = [_HEAD, *_assignments({key: settings[key] for key in top}, explained=True)]
    lines += ["", "[[sensor]]", *_assignments(sensor, explained=True), _OFFSET_HINT]
    for name, table in tables.items():
        lines += ["", *_comment(name), f"[{_key(name)}]", *_assignments(table)]
    return "\n".join(lines + ([] if "mqtt" in tables else [_BROKER_HINT])) + "\n"


def install(path: Path, text: str, prove: Callable[[Config], T], force: bool) -> T:
    """Write a draft, load it and `prove` it. Only then does it take the place of `path`."""
    target = Path(os.path.realpath(str(path)))
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        write_atomically(draft, text.encode(), 0o600)
        try:
            proof = prove(load_config(draft))
        except ConfigError as error:
            raise ConfigError(str(error).replace(str(draft), "nothing was written")) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    check_place(path, force)  # Another may have been made while we listened.
    if target.exists():
        old = target.stat()
        _put(backup_of(path), target.read_bytes(), old.st_mode, old.st_uid, old.st_gid)
        _put(target, text.encode(), old.st_mode, old.st_uid, old.st_gid)
    else:  # It may come to hold the broker's password.
        _put(target, text.encode(), 0o640, -1, _service_group() if is_for_service(path) else -1)
    return proof


def backup_of(path: Path) -> Path:
    return path.with_name(path.name + ".old")


def _put(path: Path, content: bytes, mode: int, user: int, group: int) -> None:
    """The service must be able to read it from the moment that it is there."""
    new = path.with_name(f".{path.name}.new")
    write_atomically(new, content, 0o600)
    with contextlib.suppress(PermissionError):  # Only root can give a file away.
        os.chown(str(new), user, group)
    new.chmod(stat.S_IMODE(mode))
    new.replace(path)
    sync_directory(path.parent)


def _service_group() -> int:
    try:
        return grp.getgrnam(SERVICE_USER).gr_gid
    except KeyError:
        return -1


def _assignments(keys: Keys, explained: bool = False) -> List[str]:
    lines = []
    for key, value in keys.items():
        lines += [*(_comment(key) if explained else []), f"{_key(key)} = {_value(value)}"]
    return lines


def _comment(key: str) -> List[str]:
    return ["# " + _COMMENTS[key]] if key in _COMMENTS else []


def _key(key: str) -> str:
    return key if re.fullmatch("[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, str):
        escaped = re.sub(r'["\\]', r"\\\g<0>", value)
        return '"{}"'.format(re.sub("[\0-\x1f\x7f]", lambda m: f"\\u{ord(m[0]):04x}", escaped))
    if isinstance(value, dict):
        return "{ " + ", ".join(_assignments(value)) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return str(value).lower()  # A number, true or false.
