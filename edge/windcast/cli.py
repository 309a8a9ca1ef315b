"""The `windcast` command. Only the chosen sub-command's module is imported."""

import argparse
import importlib
import logging
import os
import sys
import time
from types import ModuleType
from typing import List, Optional, Sequence

from windcast.commands import COMMANDS, Command
from windcast.common.encoding import UTF8_LOCALE, escape_output, restart_in_utf8
from windcast.common.platforms import require_posix
from windcast.errors import WindcastError
from windcast.version import __version__

TRAINER_PYTHON = (3, 11)
POSIX_ONLY = (
    "init",
    "run",
    "status",
    "check",
    "learn",
    "bench",
    "convert",
    "fetch",
    "rollback",
    "collect",
    "demo",
)


def main(argv: Optional[Sequence[str]] = None) -> int:
    started = time.monotonic()  # Before the imports, which a time limit must count.
    if argv is None:  # Otherwise the process is the caller's.
        restart_in_utf8()
    if sys.stdout is None:  # Started with it closed.
        sys.stdout = open(os.devnull, "w")  # noqa: SIM115
    escape_output()
    arguments = list(sys.argv[1:] if argv is None else argv)
    logging.basicConfig(format="%(message)s")
    for package in ("windcast", "windcast_converters", "windcast_trainer"):
        logging.getLogger(package).setLevel(logging.INFO)
    try:
        command = _choose(arguments[:1])
        module = _load(command)
        parser = argparse.ArgumentParser(
            prog="windcast " + command.name, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(parser)
        status = module.run(parser.parse_args(arguments[1:], argparse.Namespace(started=started)))
        sys.stdout.flush()
        return status or 0
    except BrokenPipeError:
        # `windcast replay | head` is no error; keep the exit-time flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (WindcastError, OSError) as error:
        print("windcast: " + " ".join(str(error).splitlines()), file=sys.stderr)
        return 2
    except UnicodeEncodeError as error:
        remedy = f"write it in UTF-8, and set LC_ALL={UTF8_LOCALE} or another UTF-8 locale"
        text = error.object[:200]
        print(f"windcast: {text!r} cannot be put in {error.encoding}; {remedy}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _choose(first_argument: List[str]) -> Command:
    # Scanning for plug-ins is slow on an SD card, and the daemon needs none.
    for command in COMMANDS:
        if first_argument == [command.name]:
            return command
    commands = _plugins() + COMMANDS
    parser = argparse.ArgumentParser(
        prog="windcast", description="Wind forecasts made on a small computer beside the turbine."
    )
    parser.add_argument("--version", action="version", version="windcast " + __version__)
    choices = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in commands:
        choices.add_parser(command.name, help=command.summary).set_defaults(command=command)
    chosen = parser.parse_args(first_argument)
    if "command" not in chosen:
        parser.print_help(sys.stderr)
        parser.exit(2)
    return chosen.command


def _plugins() -> List[Command]:
    if sys.version_info >= (3, 10):
        from importlib.metadata import entry_points
    else:
        from importlib_metadata import entry_points
    points = sorted(entry_points(group="windcast.commands"), key=lambda p: p.name, reverse=True)
    return [command for point in points for command in point.load()]


def _load(command: Command) -> ModuleType:
    if command.name in POSIX_ONLY:
        require_posix(command.name)
    if command.extra is None:
        return importlib.import_module(command.module)
    remedy = f'in a checkout of windcast, run: pip install ".[{command.extra}]"'
    if sys.version_info < TRAINER_PYTHON:
        raise WindcastError(
            f"`{command.name}` runs on a workstation, with Python 3.11 or later and the extra "
            f"windcast[{command.extra}]; there, {remedy}"
        )
    try:
        return importlib.import_module(command.module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] in sys.stdlib_module_names:
            raise WindcastError(
                f"`{command.name}` needs {error.name}, a standard module that this Python lacks; "
                "use a complete Python, or on Windows run it in WSL"
            ) from error
        raise WindcastError(
            f"`{command.name}` needs {error.name}, from windcast[{command.extra}]; {remedy}"
        ) from error
