"""The flag of the commands that act on an installed daemon."""

import argparse
from pathlib import Path

DEFAULT_CONFIG = Path("/etc/windcast/windcast.toml")


def add_config_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        type=Path,
        default=DEFAULT_CONFIG,
        metavar="FILE",
        help="the daemon's configuration (default: %(default)s)",
    )
