"""What a user may tell the reader, and the flags that say it."""

import argparse
from dataclasses import dataclass, field
from pathlib import Path

from windcast.bundles.format import MAX_STEP_SECONDS
from windcast.errors import DataError
from windcast.quantities import parse_duration


@dataclass(frozen=True)
class ReadOptions:
    step_seconds: int | None = None
    phase_seconds: int | None = None
    """With `step_seconds`, the grid of a bundle that the data must fit."""
    neighbours: dict[str, list[Path]] = field(default_factory=dict)


def add_data_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", nargs="+", type=Path, metavar="DATA", help="files or folders")
    parser.add_argument("--step", help="average to this step, such as 10min")


def read_options(args: argparse.Namespace) -> ReadOptions:
    step = parse_duration(args.step) if args.step else None
    if step is not None and (step % 1 or step > MAX_STEP_SECONDS):
        raise DataError(f"--step {args.step}: use whole seconds from 1s to 1d")
    return ReadOptions(step_seconds=int(step) if step else None)
