"""Teach a stopped daemon the site's past wind, so that it need not wait to see as much."""

import argparse
import os
import pwd
import time
from pathlib import Path

from windcast.commands.config_argument import add_config_argument
from windcast.commands.weather_argument import add_weather_argument, read_weather
from windcast.common.quantities import format_roughly
from windcast.daemon.config import load_config
from windcast.daemon.storage.past import learn, open_past
from windcast.errors import WindcastError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "csv", type=Path, nargs="+", metavar="CSV", help="canonical CSV, oldest row first"
    )
    add_config_argument(parser)
    add_weather_argument(parser)
    parser.add_argument(
        "--force",
        action="store_true",
        help="go on even if the device would forget wind that its step logs no longer hold",
    )


def run(args: argparse.Namespace) -> None:
    config, now = load_config(args.config), time.time()
    given = [open_past(path, now) for path in args.csv]
    runs = read_weather(args)
    _become_owner(config.state_dir)
    before, after = learn(config, given, now, args.force, runs)
    print(
        f"the site's memory now rests on {format_roughly(after)} of wind, and did on "
        f"{format_roughly(before)}; start the daemon"
    )


def _become_owner(folder: Path) -> None:
    """Root would leave files that the daemon cannot use. systemd hands over a new folder."""
    if os.geteuid() == 0 and folder.is_dir() and folder.stat().st_uid != 0:
        status = folder.stat()
        names = [user.pw_name for user in pwd.getpwall() if user.pw_uid == status.st_uid]
        os.setgroups(os.getgrouplist(names[0], status.st_gid) if names else [])
        os.setgid(status.st_gid)
        os.setuid(status.st_uid)
        if not all(os.access(path, os.R_OK) for path in (os.__file__, __file__)):
            raise WindcastError(
                f"the owner of {folder} cannot read this Python or this windcast; use the "
                "`windcast` that the daemon runs"
            )
