"""Read wind files, say what was understood, and write them as canonical CSV."""

import argparse
import json
import logging
from pathlib import Path

from windcast_trainer.data import add_data_arguments, describe, read_options, read_site
from windcast_trainer.data.output import check_output, write_canonical
from windcast_trainer.data.summary import summarise

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_arguments(parser)
    parser.add_argument("--out", type=Path, metavar="CSV", help="write canonical CSV here")
    parser.add_argument("--json", action="store_true", help="say what was understood as JSON")


def run(args: argparse.Namespace) -> None:
    options = read_options(args)
    if args.out:
        check_output(args.out, [*args.data, *options.neighbour_paths])
    series, findings = read_site(args.data, options)
    if args.out:
        check_output(args.out, [Path(file.name) for file in findings.files])
        write_canonical(series, args.out)
        log.info("wrote %s", args.out)
    if args.json:
        print(json.dumps(summarise(series, findings), indent=2))
    else:
        print("\n".join(describe(series, findings, with_rows=True)))
