"""From a port, a socket or a topic to the keys of its [[sensor]] table."""

import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Callable, List, NamedTuple, Optional, Union

from windcast import sensors
from windcast.channels import WIND_SPEED, Reading, Values
from windcast.common.quantities import format_duration
from windcast.common.settings import Table
from windcast.discovery import field_choice, ports, protocols, scan, topics
from windcast.discovery.field_choice import Wishes
from windcast.discovery.protocols import Keys
from windcast.discovery.questions import Questions
from windcast.errors import WindcastError
from windcast.forecast.quality import ReadingCheck
from windcast.mqtt.client import Message
from windcast.mqtt.settings import BrokerSettings
from windcast.sensors import advice
from windcast.sensors.base import Sensor
from windcast.sensors.mqtt.sensor import MqttSensor
from windcast.sensors.stream import StreamSensor

log = logging.getLogger(__name__)


class Found(NamedTuple):
    keys: Keys
    description: str
    sample: str
    replay: Callable[[Sensor], List[Reading]]
    """What a sensor makes of all that was heard."""

    def wind(self, sensor: Optional[Sensor] = None) -> Values:
        """The last good value of each channel. Raises WindcastError unless one is a wind speed."""
        sensor = sensor or _build(self.keys)
        values: Values = {}
        blanked = {}
        for reading in self.replay(sensor):
            check = ReadingCheck()  # Anew, since we do not know how far apart they came.
            values.update(check.clean(reading.values, 0.0))
            blanked.update(check.rejected)
        status = sensor.status()
        if WIND_SPEED not in values:
            causes = [advice.blanked(*cause.rsplit(" ", 1)) for cause in blanked]
            causes += [*status["rejected"], *status["ignored"]]
            raise WindcastError(
                f"heard {self.description}, but no wind speed ({'; '.join(causes) or 'none sent'}) "
                f"in {self.sample}; check what the instrument is set to send, and any --field and "
                "--unit, or wait longer with --listen"
            )
        if status["problems"]:
            raise WindcastError(
                f"heard {self.description}, but {status['problems'][0]}; `init` cannot write that, "
                "so see docs/guides/sensors.md"
            )
        return values


def on_serial_port(
    name: Optional[str],
    baud: Optional[int],
    framing: Optional[str],
    seconds: float,
    wishes: Wishes,
    questions: Questions,
) -> Found:
    """With no `name`, all free ports are listened to at once."""
    names = ports.free_ports() if name is None else [ports.named_port(name)]
    rates = scan.BAUD_RATES if baud is None else [baud]
    log.info("Listening to %s ...", ", ".join(names))
    found_wind, interrupted = threading.Event(), threading.Event()

    def listen(port: str) -> Union[scan.Capture, WindcastError]:
        try:
            heard = scan.scan_port(port, rates, framing, seconds, found_wind, interrupted)
        except WindcastError as error:
            return error
        if any(lines for name, lines in heard.protocols.items() if name not in protocols.LOGGERS):
            found_wind.set()
        return heard

    with ThreadPoolExecutor(len(names)) as threads:
        try:
            results = list(threads.map(listen, names))
        finally:
            interrupted.set()
    spoken = {one.keys["port"]: one for one in results if isinstance(one, scan.Capture)}
    if not spoken:
        raise WindcastError(". ".join(map(str, results)))
    windy = [port for port, one in spoken.items() if any(one.protocols.values())]
    port = next(iter(windy or spoken))
    if len(windy) > 1:
        listed = [f"{port} ({', '.join(spoken[port].protocols)})" for port in windy]
        refusal = f"instruments are on {' and '.join(listed)}; choose one with --port"
        menu = "".join(f"{number}: {text}\n" for number, text in enumerate(listed, 1))
        numbers = [str(number) for number in range(1, len(windy) + 1)]
        port = windy[int(questions.choose(menu + "The anemometer", numbers, refusal)) - 1]
    return _in_capture(spoken[port], "at {baud} baud, {framing}, on {port}", wishes, questions)


def on_socket(keys: Keys, seconds: float, wishes: Wishes, questions: Questions) -> Found:
    place = "{type} {host}:{port}".format(**keys)
    log.info("Listening to %s for up to %s ...", place, format_duration(seconds))
    heard = scan.capture(keys, seconds)
    if not heard.data:
        causes = advice.silence_causes(keys["type"])
        raise WindcastError(f"{place} is silent; {causes}, or wait longer with --listen")
    if not heard.protocols:
        raise scan.not_understood(place, heard)
    return _in_capture(heard, "on {type} {host}:{port}", wishes, questions)


def on_topic(
    broker: BrokerSettings, topic: str, seconds: float, wishes: Wishes, questions: Questions
) -> Found:
    keys = {"type": "mqtt", "topic": topic}
    _build(keys)  # This checks the topic.
    log.info("Listening to %s for up to %s ...", topic, format_duration(seconds))
    messages = topics.collect(broker, topic, seconds)
    keys.update(field_choice.for_messages(messages, wishes, questions))

    def replay(sensor: Sensor) -> List[Reading]:
        assert isinstance(sensor, MqttSensor)
        sensor.tally.quiet = True
        return [sensor.decode(message) for message in messages]

    description = f"{keys.get('preset', 'readings')} on the topic {topic}"
    return Found(keys, description, protocols.sample(messages[-1].payload), replay)


def _in_capture(heard: scan.Capture, where: str, wishes: Wishes, questions: Questions) -> Found:
    where = where.format(**heard.keys)
    spoken = [name for name, lines in heard.protocols.items() if lines] or list(heard.protocols)[:1]
    protocol = _one_of(spoken, wishes.protocol, "protocol", where, questions)
    keys = {**heard.keys, "protocol": protocol}
    if protocol == "json":
        messages = [Message("", line) for line in protocols.json_lines(heard.data)]
        keys.update(field_choice.for_messages(messages, wishes, questions))
    elif protocol == "delimited":
        keys.update(field_choice.for_columns(protocols.lines_of(heard.data), wishes, questions))
    elif wishes.fields or wishes.units:
        raise WindcastError(f"{protocol} names its fields and units; leave out --field and --unit")
    elif len(spoken) == 1:
        decoded = protocols.decode(heard.data, {"protocol": protocol})
        # The first line and the last are cut by our listening.
        if sum(decoded.rejected.values()) - 2 > decoded.understood / 2 > 0 and decoded.winds:
            log.warning("Many lines are damaged; check the cable, and the manual for --framing.")
    addresses = protocols.addresses_in(heard.data, protocol)
    if addresses and (len(addresses) > 1 or wishes.address):
        key = protocols.ADDRESSES[protocol][0]
        keys[key] = _one_of(addresses, wishes.address, "address", where, questions)

    def replay(sensor: Sensor) -> List[Reading]:
        assert isinstance(sensor, StreamSensor)
        return protocols.decode_with(sensor, heard.data).readings

    return Found(keys, f"{protocol} {where}", protocols.sample(heard.data), replay)


def _one_of(
    heard: List[str], wish: Optional[str], flag: str, where: str, questions: Questions
) -> str:
    listed = " and ".join(heard)
    if wish is not None and wish not in heard:
        raise WindcastError(f"--{flag}: heard only {listed} {where}, not {wish!r}; correct it")
    if wish is not None or len(heard) == 1:
        return wish or heard[0]
    refusal = f"several instruments speak {where} ({flag} {listed}); choose one with --{flag}"
    return questions.choose(f"Several instruments speak. The anemometer's {flag}", heard, refusal)


def _build(keys: Keys) -> Sensor:
    """It is never run, so any broker will do."""
    return sensors.build(Table(keys, "the sensor", Path()), BrokerSettings())
