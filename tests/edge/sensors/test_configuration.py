import re
from pathlib import Path

import pytest

from tests.support.sensors import make_sensor
from windcast import sensors
from windcast.common.settings import load_table
from windcast.errors import ConfigError
from windcast.mqtt.settings import BrokerSettings

SERIAL = {"type": "serial", "port": "tty", "protocol": "nmea"}
MQTT = {"type": "mqtt", "topic": "a"}
RTU = {"type": "modbus-rtu", "port": "tty"}


@pytest.mark.parametrize(
    "keys, complaint",
    [
        ({"type": "usb"}, '`type` must be one of "serial"'),
        ({**SERIAL, "protocol": "morse"}, '`protocol` must be one of "nmea"'),
        ({**SERIAL, "bauds": 1}, "did you mean `baud`"),
        ({**SERIAL, "framing": "9X1"}, "`framing` must give"),
        ({**SERIAL, "speed_slope": 0}, "`speed_slope` must lie"),
        ({**SERIAL, "protocol": "delimited", "delimiter": ""}, "`delimiter` must be one"),
        ({**SERIAL, "protocol": "delimited", "fields": {"humidity": 0}}, "count from 1"),
        ({"type": "udp", "port": 1, "protocol": "nmea"}, "`host` is missing"),
        ({**MQTT, "topic": "a/#/b"}, "`topic` must be a topic"),
        ({**MQTT, "topic": []}, "`topic` must be a topic"),
        ({**MQTT, "preset": "rtl_433"}, "`match` is missing"),
        ({**MQTT, "preset": "esphome"}, r"\[units\]: `wind_speed` is missing"),
        ({**MQTT, "fields": {"speed": "s"}}, "`speed` is no channel"),
        ({**MQTT, "fields": {"north": {"wind_speed": "s"}}}, "in quotes"),
        ({**MQTT, "fields": {"wind_speed": "s"}}, r"\[units\]: `wind_speed` is missing"),
        ({**MQTT, "units": {"wind_speed": "bft"}}, "not a unit of wind_speed: use one of m/s"),
        ({**MQTT, "invalid": ["x"]}, "`invalid` must be a list of numbers"),
        (RTU, "`registers` is missing"),
        ({**RTU, "registers": {"humidity": {"address": 0, "function": 6}}}, "between 3 and 4"),
        ({**RTU, "registers": {"power": {"address": 0}}}, "`unit` is missing"),
    ],
)
def test_a_wrong_table_is_explained(keys, complaint):
    with pytest.raises(ConfigError, match=complaint):
        make_sensor(BrokerSettings(), **keys)


def test_an_mqtt_sensor_needs_a_broker():
    with pytest.raises(ConfigError, match=r"add an \[mqtt\]"):
        make_sensor(None, **MQTT)


def test_what_a_sensor_can_deliver():
    neighbour = make_sensor(**{**SERIAL, "protocol": "gill", "station": "north"})
    assert neighbour.channels == {"north.wind_speed", "north.wind_gust", "north.wind_direction"}
    assert not neighbour.can_deliver("wind_speed")
    for station, own in (({}, True), ({"station": "north"}, False)):
        canonical = make_sensor(BrokerSettings(), **MQTT, **station)
        assert canonical.can_deliver("wind_speed") == own
        assert canonical.can_deliver("south.pressure")
    assert not make_sensor(BrokerSettings(), **MQTT, preset="weewx").can_deliver("south.pressure")


def test_the_examples_in_the_manual_are_valid(tmp_path):
    manual = (Path(__file__).parents[3] / "docs/guides/sensors.md").read_text(encoding="utf-8")
    examples = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    (tmp_path / "all.toml").write_text("\n".join(examples), encoding="utf-8")
    config = load_table(tmp_path / "all.toml")
    built = [sensors.build(table, BrokerSettings()) for table in config.tables("sensor")]
    config.finish()
    assert len(built) >= 8
