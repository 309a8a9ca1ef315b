"""Test a configuration against this device. Exits 1 if anything would stop the forecasts."""

import argparse
from pathlib import Path
from typing import Iterator

from windcast.checks import FAILED, OK, Finding, system
from windcast.checks.broker import check_broker, configured_site
from windcast.checks.model import check_model
from windcast.checks.ports import check_ports
from windcast.checks.sensors import check_sensors
from windcast.commands.config_argument import add_config_argument
from windcast.common.quantities import parse_duration
from windcast.daemon.config import load_config
from windcast.daemon.system.status_socket import ask_health
from windcast.errors import WindcastError

LISTEN_SECONDS = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_argument(parser)
    parser.add_argument(
        "--listen",
        type=_duration,
        default=LISTEN_SECONDS,
        metavar="DURATION",
        help=f"how long to wait for a reading, such as 2min (default: {LISTEN_SECONDS:g}s)",
    )


def run(args: argparse.Namespace) -> int:
    failed = False
    for result, subject, text in _findings(args.config, args.listen):
        print(f"{result:<9}{subject:<10}{' '.join(text.splitlines())}", flush=True)
        failed |= result == FAILED
    return int(failed)


def _duration(text: str) -> float:
    try:
        return parse_duration(text)
    except WindcastError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def _findings(path: Path, listen_seconds: float) -> Iterator[Finding]:
    user = system.become_service_user(path)
    if user:
        yield user
    config = load_config(path)
    yield Finding(OK, "config", str(path))
    try:
        health = ask_health(config.state_dir)
    except WindcastError as error:
        health = None
        yield Finding(FAILED, "daemon", str(error))
    yield from system.check_state(config)
    yield from system.check_sandbox(config)
    yield from check_model(config, health)
    yield from check_sensors(config, health, listen_seconds)
    yield check_broker(config, health)
    yield from check_ports(config, health)
    if config.weather is not None:
        from windcast.checks.weather import check_weather

        yield check_weather(config, health)
    if config.fleet is not None:
        from windcast.checks.fleet import check_fleet

        yield check_fleet(config.fleet, configured_site(config), health)
    yield system.check_clock(config)
