"""Show every site of a fleet, from what `collect` has kept, with what needs attention first.

Exits 0 if all is well, 1 if something needs attention, and 2 for bad input.
"""

import argparse
import json
import logging
import shutil
import time
from pathlib import Path

from windcast.common.files import write_atomically
from windcast.common.quantities import format_duration, parse_duration
from windcast.errors import WindcastError
from windcast.fleet import folder
from windcast.fleet.overview import page, terminal
from windcast.fleet.overview.document import document
from windcast.fleet.overview.findings import Limits
from windcast.fleet.overview.survey import survey

PIPE_COLUMNS = 200
_LIMITS = (
    ("--silence", format_duration(folder.SILENCE_SECONDS), "how long a device may say nothing"),
    ("--take-within", "3 h", "how long a device may take over a release"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="the folder that `collect` writes")
    parser.add_argument(
        "--published", metavar="WWW", type=Path, help="the folder that `publish` writes"
    )
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    parser.add_argument(
        "--html", metavar="FILE", type=Path, help="write one HTML page in place of the table"
    )
    parser.add_argument(
        "--quiet", action="store_true", help="print only what needs attention, as for cron"
    )
    for flag, default, meaning in _LIMITS:
        text = f"{meaning} (default: %(default)s)"
        parser.add_argument(flag, metavar="TIME", default=default.replace(" ", ""), help=text)


def run(args: argparse.Namespace) -> int:
    limits = Limits(*(_duration(args, flag) for flag, _, _ in _LIMITS))
    # A damaged record is among the findings, and cron would mail a warning a second time.
    folder.log.setLevel(logging.ERROR)
    try:
        found = survey(args.folder, args.published, time.time(), limits)
    finally:
        folder.log.setLevel(logging.NOTSET)
    if args.html:
        write_atomically(args.html, page.render(found).encode())
    columns = shutil.get_terminal_size((PIPE_COLUMNS, 0)).columns or PIPE_COLUMNS
    if args.json:
        print(json.dumps(document(found, only_troubled=args.quiet), indent=2))
    elif args.quiet and found.needs_attention:
        print("\n".join(terminal.attention_lines(found, columns)))
    elif not (args.quiet or args.html):
        print("\n".join(terminal.all_lines(found, columns)))
    return 1 if found.needs_attention else 0


def _duration(args: argparse.Namespace, flag: str) -> float:
    try:
        return parse_duration(getattr(args, flag[2:].replace("-", "_")))
    except WindcastError as error:
        raise WindcastError(f"{flag}: {error}") from error
