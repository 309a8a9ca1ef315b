"""Find the anemometer by listening, and write a configuration that serves the starter."""

import argparse
import logging
import os
import re
import shlex
import sys
from pathlib import Path
from typing import Dict, List, Optional

from windcast.channels import WIND_DIRECTION, WIND_SPEED, Values
from windcast.checks.system import is_for_service, service_state_dir
from windcast.commands.config_argument import add_config_argument
from windcast.common.names import MAX_SITE_BYTES, check_site
from windcast.common.quantities import parse_duration
from windcast.common.settings import Table
from windcast.daemon.config import Config
from windcast.daemon.settings.starter import parse_step
from windcast.discovery import configuration, sources
from windcast.discovery.field_choice import Wishes
from windcast.discovery.protocols import Keys
from windcast.discovery.questions import Questions
from windcast.errors import ConfigError, WindcastError
from windcast.forecast.forecaster import Forecaster
from windcast.mqtt.settings import BrokerSettings
from windcast.outputs.page import PageSettings
from windcast.sensors.decoders import DECODERS

DEFAULT_STEP = "10min"
LINE_SECONDS = 10.0
TOPIC_SECONDS = 120.0

_ADDRESS = re.compile(r"(?:\[(?P<ipv6>[^]]+)\]|(?P<host>[^:]*))(?::(?P<port>[0-9]{1,5}))?")

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_argument(parser)
    add = parser.add_argument
    add("--force", action="store_true", help="replace the sensors of a configuration that exists")
    add("--yes", action="store_true", help="ask nothing, as when there is no terminal")
    add("--site", metavar="NAME", help="the site's name (default: the file's, or the host's name)")
    add("--step", metavar="DURATION", help="the length of a step (default: the file's, or 10min)")
    add("--page", metavar="[HOST:]PORT", help="where the status page is (default: 127.0.0.1:8080)")
    add("--broker", metavar="HOST[:PORT]", help="the MQTT broker, for forecasts and for --topic")

    add = parser.add_mutually_exclusive_group().add_argument
    add("--port", help="listen to this serial port (default: to all that are free)")
    add("--udp", metavar="HOST:PORT", help="listen for datagrams at this address of the device")
    add("--tcp", metavar="HOST:PORT", help="listen to this gateway")
    add("--topic", help="listen to this MQTT topic")

    add = parser.add_argument_group("what is otherwise recognised or asked").add_argument
    add("--baud", type=int, metavar="RATE", help="the serial port's baud rate")
    add("--framing", help="its data bits, parity and stop bits, such as 8E1")
    add("--protocol", choices=list(DECODERS), help="the protocol, if several are spoken")
    add("--address", help="the instrument's address, talker or radio id, if several are heard")
    add("--delimiter", metavar="CHARACTER", help="what stands between a logger's columns")
    add(
        "--field",
        action="append",
        metavar="CHANNEL=KEY",
        help="a channel's key or column, such as wind_speed=2; repeat it for each channel",
    )
    add(
        "--unit",
        action="append",
        metavar="CHANNEL=UNIT",
        help="a channel's unit, such as wind_speed=km/h; repeat it for each channel",
    )
    add(
        "--listen",
        metavar="DURATION",
        help="the longest wait for a reading (default: 10s, and 2min on a topic or for datagrams)",
    )


def run(args: argparse.Namespace) -> None:
    questions = Questions(not args.yes and sys.stdin is not None and sys.stdin.isatty())
    configuration.check_place(args.config, args.force)
    replacing = args.config.exists()
    settings = _settings(args, _kept(args.config) if replacing else {})
    found = _find(args, settings, questions)
    print(f"Found {found.description}.")
    print(f"The wind is {_wind(found.wind())}.", flush=True)
    if "bundle" not in settings and ("update" not in settings or args.site or args.step):
        _ask_for_starter(args, settings, questions)

    def prove(config: Config) -> Config:
        found.wind(config.sensors[0])
        if config.starter is not None:
            Forecaster(config.starter.bundle())  # This runs the self-test.
        return config

    text = configuration.render(settings, found.keys)
    config = configuration.install(args.config, text, prove, args.force)
    print(f"Wrote {args.config}. It loads, and reads that wind.", flush=True)
    if replacing:
        log.info("The file that was there is now %s.", configuration.backup_of(args.config))
    _say_what_is_next(config, args.config)


def _kept(path: Path) -> Keys:
    try:
        return configuration.settings_in(path)
    except ConfigError as error:
        log.warning("No setting is kept from the old file, which does not load: %s", error)
        return {}


def _settings(args: argparse.Namespace, kept: Keys) -> Keys:
    """What the flags say, over what the old file said. A wrong flag is refused before listening."""
    settings = dict(kept)
    if args.site is not None or args.step is not None:
        settings.pop("bundle", None)
    if args.site is not None:
        settings["site"] = check_site(args.site)
    if args.step is not None:
        settings["step"] = _step(args.step)
    if not kept:
        service = is_for_service(args.config)
        settings["state_dir"] = str(service_state_dir(args.config)) if service else "state"
    usual = PageSettings()
    settings["page"] = {"host": usual.host, "port": usual.port, **kept.get("page", {})}
    if args.page:
        address = ":" + args.page if args.page.isdigit() else args.page
        settings["page"].update(_address("--page", address, "port"))
    if args.broker:
        broker = _address("--broker", args.broker, "host")
        old = kept.get("mqtt", {})
        # A login is for its own broker only.
        same = old.get("host", BrokerSettings.host) == broker["host"]
        settings["mqtt"] = {**(old if same else {}), **broker}
    return settings


def _find(args: argparse.Namespace, settings: Keys, questions: Questions) -> sources.Found:
    fields, units = _pairs("--field", args.field), _pairs("--unit", args.unit)
    wishes = Wishes(args.protocol, args.address, args.delimiter, fields, units)
    wishes.check()
    seconds = TOPIC_SECONDS if args.topic or args.udp else LINE_SECONDS
    if args.listen:
        seconds = max(0.1, parse_duration(args.listen))
    if (args.topic or args.udp or args.tcp) and (args.baud or args.framing):
        raise WindcastError("--baud and --framing are for a serial port; leave them out")
    if args.topic is not None:
        if "mqtt" not in settings:
            raise WindcastError("--topic needs a broker; add --broker HOST")
        table = Table(settings["mqtt"], "--broker", args.config.absolute().parent)
        return sources.on_topic(BrokerSettings.read(table), args.topic, seconds, wishes, questions)
    for kind in ("udp", "tcp"):
        if getattr(args, kind) is not None:
            address = _address("--" + kind, getattr(args, kind), "host", "port")
            return sources.on_socket({"type": kind, **address}, seconds, wishes, questions)
    framing = args.framing and args.framing.upper()
    return sources.on_serial_port(args.port, args.baud, framing, seconds, wishes, questions)


def _ask_for_starter(args: argparse.Namespace, settings: Keys, questions: Questions) -> None:
    if args.site is None:
        default = settings.get("site", os.uname().nodename[:MAX_SITE_BYTES])
        settings["site"] = questions.ask("The site's name", default, check_site)
    if args.step is None:
        default = str(settings.get("step", DEFAULT_STEP))
        settings["step"] = questions.ask("The length of a step", default, _step)


def _step(text: str) -> str:
    parse_step(text)
    return text


def _address(flag: str, text: str, *required: str) -> Keys:
    """The keys `host` and `port`, as far as they are given."""
    parts = _ADDRESS.fullmatch(text)
    keys: Keys = {}
    if parts and (parts["ipv6"] or parts["host"]):
        keys["host"] = parts["ipv6"] or parts["host"]
    if parts and parts["port"]:
        keys["port"] = int(parts["port"])
    if not set(required) <= set(keys) or not 1 <= keys.get("port", 1) <= 65535:
        raise WindcastError(
            f"{flag}: {text!r} is no address; write HOST:PORT, as in 127.0.0.1:8080"
        )
    return keys


def _pairs(flag: str, texts: Optional[List[str]]) -> Dict[str, str]:
    pairs = {}
    for text in texts or []:
        channel, _, pairs[channel] = text.partition("=")
        if not (channel and pairs[channel]):
            raise WindcastError(f"{flag}: {text!r} names no channel; write wind_speed={text}")
    return pairs


def _wind(values: Values) -> str:
    direction = values.get(WIND_DIRECTION)
    bearing = "" if direction is None else f" from {direction:.0f} degrees"
    return f"{values[WIND_SPEED]:.1f} m/s{bearing}"


def _say_what_is_next(config: Config, path: Path) -> None:
    flag = "--config " + shlex.quote(str(path))
    if is_for_service(path):
        unit = "windcast" + ("" if path.stem == "windcast" else "@" + path.stem)
        log.info("Next: sudo windcast check %s && sudo systemctl enable --now %s", flag, unit)
    else:
        log.info("Next: windcast check %s && windcast run %s", flag, flag)
    if config.page is not None:
        log.info(
            "The status page will then be on port %d of %s.", config.page.port, config.page.host
        )
