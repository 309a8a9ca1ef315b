"""Write docs/reference/commands.md from the commands' own parsers.

Run `python -m scripts.manual.command_reference` after changing a flag or a help text.
"""

import argparse
import importlib
from functools import partial
from pathlib import Path

from windcast import commands as device
from windcast.commands import Command
from windcast_converters import commands as converters
from windcast_trainer import commands as trainer

PAGE = Path(__file__).parents[2] / "docs/reference/commands.md"
WIDTH = 88
"""Fixed, so that the page does not depend on the terminal in which it is made."""

INTRODUCTION = """\
# Commands

<!-- Made by `python -m scripts.manual.command_reference`. Edit the parsers, not this page. -->

This page shows what `windcast COMMAND --help` prints for each command. Some commands need an extra,
which you install in a clone with, for example, `pip install ".[train]"`.

Sizes are written like `256kB`, where a kilobyte is 1000 bytes, and lengths of time like `30s`,
`10min` or `1h`. A command that cannot do what you ask prints one line with the cause, and exits
with status 2.

| Command | Use it to | Extra |
| --- | --- | --- |
"""


def page() -> str:
    commands = [*trainer.COMMANDS, *device.COMMANDS, *converters.COMMANDS]
    return INTRODUCTION + "".join([*map(_row, commands), *map(_section, commands)])


def _row(command: Command) -> str:
    extra = f"`{command.extra}`" if command.extra else "none"
    return f"| [`{command.name}`](#windcast-{command.name}) | {command.summary} | {extra} |\n"


def _section(command: Command) -> str:
    module = importlib.import_module(command.module)
    parser = argparse.ArgumentParser(
        prog="windcast " + command.name,
        formatter_class=partial(argparse.HelpFormatter, width=WIDTH),
    )
    module.add_arguments(parser)
    description = (module.__doc__ or "").strip()
    return f"\n## {parser.prog}\n\n{description}\n\n```text\n{parser.format_help()}```\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
