"""What the windcast on Python's path offers to programs, as lines that can be compared.

    python -m tests.support.interface MODULE:NAME...

It asks only through the command line and the names that it is given, so it describes any release.
A later release must keep every line of `offers`, and add none to `demands` for what was there.
"""

import argparse
import contextlib
import functools
import inspect
import io
import json
import re
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from importlib.metadata import entry_points
from pathlib import Path
from unittest import mock

UNKNOWN = "zzzzzz"
"""No key, and no choice. The error that it draws lists those that exist."""
DAEMON = ("check", "--config")
FLEET = ("fleet", "--out", "unused")
MAST = {"type": "mqtt", "topic": "mast", "broker": {}}
FIELDS = {"fields": {"wind_speed": 1}, "units": {"wind_speed": "m/s"}}
REGISTER = {"address": 0, "unit": "m/s", "format": "float32", "status_address": 2}
REGISTERS = {"registers": {"wind_speed": REGISTER}}
LOOPBACK = {"host": "127.0.0.1", "port": 1}
LINKS = {"serial": {"port": "absent"}, "tcp": LOOPBACK, "udp": LOOPBACK}
PROTOCOLS = {"nmea": {}, "gill": {}, "vaisala": {}, "json": {}, "delimited": FIELDS}
SENSORS = {
    "mqtt": MAST,
    "polled": {"type": "serial", "port": "absent", "protocol": "vaisala", "poll": "0R0"},
    "modbus-rtu": {"type": "modbus-rtu", "port": "absent", **REGISTERS},
    "modbus-tcp": {"type": "modbus-tcp", "host": "127.0.0.1", **REGISTERS},
    **{
        f"{kind} {protocol}": {"type": kind, **link, "protocol": protocol, **more}
        for kind, link in LINKS.items()
        for protocol, more in PROTOCOLS.items()
    },
}


def describe(names):
    offers, demands = [], []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for owner, text, is_demand in [*_flags(), *_keys(), *_python(names)]:
            (demands if is_demand else offers).append(f"{owner}: {text}")
    return {"offers": sorted(set(offers)), "demands": sorted(set(demands))}


@functools.cache
def _main():
    [script] = entry_points(group="console_scripts", name="windcast")
    return script.load()


def _windcast(*words):
    said = io.StringIO()
    with redirect_stdout(said), redirect_stderr(said), contextlib.suppress(SystemExit):
        _main()(list(words))
    return said.getvalue()


def _flags():
    for command in re.findall(r"^    (\w+) ", _windcast("--help"), re.MULTILINE):
        owner, position = "windcast " + command, 0
        for action in _parser_of(command)._actions:
            position += not action.option_strings
            for name in action.option_strings or [f"argument {position}"]:
                yield owner, f"{name} takes {1 if action.nargs is None else action.nargs}", False
                yield from ((owner, f"{name} {choice}", False) for choice in action.choices or [])
                if type(action.default) in (int, float, str) and name not in ("-h", "--help"):
                    yield owner, f"{name} defaults to {action.default}", False
                if action.required:
                    yield owner, name, True


def _parser_of(command):
    parsers = []
    with mock.patch.object(argparse.ArgumentParser, "print_help", lambda it: parsers.append(it)):
        _windcast(command, "--help")
    return parsers[0]


def _keys():
    _windcast("keygen", "--out", "maker")
    update = {"url": "www", "site": "roof", "trust": "maker.pub"}
    Path("www").mkdir()
    daemon = {"bundle": "absent", "sensor": [MAST], "mqtt": {}, "update": update, "page": {}}
    for path in [(), ("mqtt",), ("update",), ("page",), ("sensor", 0, "broker")]:
        yield from _keys_of("configuration", DAEMON, daemon, path)
    for name, sensor in SENSORS.items():
        paths = [("sensor", 0)] + [("sensor", 0, "registers", "wind_speed")] * ("modbus" in name)
        for path in paths:
            yield from _keys_of(name, DAEMON, {**daemon, "sensor": [sensor]}, path)
    sites = {"defaults": {}, "site": [{"name": "roof", "data": "absent"}]}
    for path in [(), ("defaults",), ("site", 0)]:
        yield from _keys_of("sites", FLEET, sites, path)


def _keys_of(name, command, document, path):
    """The keys of the table at `path`, and the choices of each that has some."""
    owner = " ".join([name, *(part for part in path if isinstance(part, str))])

    def error_with(**keys):
        changed = table = json.loads(json.dumps(document))
        for part in path:
            table = table[part]
        table.update({UNKNOWN: 1, **keys})  # With this key the command never gets to act.
        lines = (f"{key} = {_toml(value)}" for key, value in changed.items())
        Path("probe.toml").write_text("\n".join(lines))
        return _windcast(*command, "probe.toml")

    known = re.search(f"unknown key `{UNKNOWN}`; remove it, or use: (.*)", error_with())
    assert known, f"{owner}: {error_with()}"
    for key in set(known[1].split(", ")) - {UNKNOWN}:
        yield owner, key, False
        choices = re.search("must be one of (.*), not", error_with(**{key: UNKNOWN}))
        for choice in choices[1].split(", ") if choices else []:
            yield owner, f"{key} = {choice}", False


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def _python(names):
    for name in names:
        module, _, attribute = name.partition(":")
        scope = {}
        exec(f"from {module} import {attribute} as found", scope)
        found, owner = scope["found"], f"{module}.{attribute}"
        yield owner, "exists", False
        if inspect.ismodule(found):
            own = {k: v for k, v in vars(found).items() if inspect.getmodule(v) is found}
        elif inspect.isclass(found) and found.__module__.startswith("windcast"):
            own = {key: getattr(found, key) for key in dir(found) if not hasattr(tuple, key)}
            own = {key: value for key, value in own.items() if not hasattr(Exception, key)}
        else:
            own = {}
        yield from _parameters(owner, found)
        for key, member in own.items():
            if not key.startswith("_"):
                yield f"{owner}.{key}", "exists", False
                yield from _parameters(f"{owner}.{key}", member)
        for method in getattr(found, "__abstractmethods__", []):
            yield owner, "a subclass with " + method, True


def _parameters(owner, function):
    if not str(getattr(function, "__module__", "")).startswith("windcast"):
        return
    with contextlib.suppress(TypeError, ValueError):  # Not callable.
        for position, parameter in enumerate(inspect.signature(function).parameters.values(), 1):
            yield owner, f"parameter {position} is {parameter.name}", False
            if parameter.default is parameter.empty:
                yield owner, parameter.name, True


if __name__ == "__main__":
    print(json.dumps(describe(sys.argv[1:]), indent=1))
