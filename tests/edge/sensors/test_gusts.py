"""Each kind of sensor gives its gust, in the speed's unit and calibration."""

import json

import pytest

from tests.support.sensors import decode_values, make_sensor, nmea, wind
from windcast.common.settings import Table
from windcast.errors import ConfigError
from windcast.mqtt.client import Message
from windcast.mqtt.settings import BrokerSettings
from windcast.sensors.modbus.registers import read_registers

KMH = {"wind_speed": "km/h"}
RADIO = {"preset": "rtl_433", "match": {"id": 1}}
MAPPED = {"wind_speed": "avg", "wind_gust": "top"}
MWV = "WIMWV,275.0,R,6.4,M,A"
XDR = "WIXDR,S,4.1,M,0,S,6.4,M,1,S,8.9,M,2"
SERIAL = {"type": "serial", "port": "unused", "protocol": "gill"}
MODBUS = {
    "type": "modbus-rtu",
    "port": "unused",
    "registers": {"wind_speed": {"address": 0, "unit": "m/s"}},
}


@pytest.mark.parametrize(
    "keys, record",
    [
        ({}, {"wind_speed": 5, "wind_gust": 10}),
        ({"units": KMH}, {"wind_speed": 18, "wind_gust": 36}),
        ({"units": {**KMH, "wind_gust": "m/s"}}, {"wind_speed": 18, "wind_gust": 10}),
        ({"fields": MAPPED, "units": KMH}, {"avg": 18, "top": 36}),
        ({"preset": "weewx"}, {"windSpeed_kph": "18", "windGust_kph": "36"}),
        ({"preset": "weewx", "units": KMH}, {"windSpeed": "18", "windGust": "36"}),
        (RADIO, {"id": 1, "wind_avg_km_h": 18, "wind_max_km_h": 36}),
        (RADIO, {"id": 1, "wind_avg_m_s": 5, "wind_max_m_s": 10}),
        ({"preset": "ecowitt"}, {"windspeedmph": 11.185, "windgustmph": 22.369}),
        (
            {"preset": "ecowitt", "units": KMH},
            {"windspeed": 18, "maxdailygust": 90, "windgust": 36},
        ),
        ({"preset": "esphome", "units": KMH}, {"wind_speed": 18, "wind_gust": 36}),
    ],
)
def test_a_field_map_gives_the_gust(keys, record):
    [values] = decode_values("json", json.dumps(record).encode(), **keys)
    assert values == pytest.approx({"wind_speed": 5, "wind_gust": 10}, abs=1e-3)


def test_the_day_s_highest_is_no_gust():
    line = b'{"windspeedmph": 0, "maxdailygust": 30}'
    assert decode_values("json", line, preset="ecowitt") == [{"wind_speed": 0}]


def test_esphome_sends_it_on_a_topic_of_its_own():
    keys = {"topic": "mast/sensor/+/state", "preset": "esphome", "units": KMH}
    sensor = make_sensor(BrokerSettings(), type="mqtt", **keys)
    assert sensor.decode(Message("mast/sensor/wind_gust/state", b"36")).values == {"wind_gust": 10}


def test_a_gust_with_no_unit_to_take_is_refused():
    with pytest.raises(ConfigError, match="wind_gust"):
        decode_values("json", fields={"wind_gust": "top"})


def test_it_takes_the_speed_s_calibration_and_the_neighbour_s_name():
    keys = {"station": "north", "speed_slope": 2, "speed_offset": 0.5}
    assert decode_values("vaisala", b"0R1,Sm=18K,Sx=36K\n0R1,Sm=0M,Sx=0M\n", **keys) == [
        {"north.wind_speed": 10.5, "north.wind_gust": 20.5},
        {"north.wind_speed": 0, "north.wind_gust": 0},
    ]


@pytest.mark.parametrize("gust", [b"8.9#", b"-1M", b"8.9"])
def test_a_bad_gust_costs_only_itself(gust):
    assert decode_values("vaisala", b"0R1,Sm=6.4M,Sx=" + gust) == [{"wind_speed": 6.4}]


def test_xdr_adds_its_gust_to_a_better_sentence_unless_that_forbids_it():
    assert decode_values("nmea", nmea(MWV, XDR)) == [wind(6.4, 275), {"wind_gust": 8.9}]
    assert decode_values("nmea", nmea(MWV, XDR), sentence="mwv-r") == [wind(6.4, 275)]
    assert decode_values("nmea", nmea("WIMWV,,R,,M,V", XDR)) == []


def test_a_register_takes_the_unit_of_the_speed_s():
    registers = {
        "wind_gust": {"address": 7, "scale": 0.1},
        "wind_speed": {"address": 1, "unit": "km/h"},
    }
    found = {one.channel: one for one in read_registers(Table({"registers": registers}, "", None))}
    assert found["wind_gust"].value((360).to_bytes(2, "big"), None) == 10


@pytest.mark.parametrize(
    "keys, delivers, derived",
    [
        (SERIAL, True, True),
        ({**SERIAL, "poll": "?Q"}, True, True),
        ({**SERIAL, "poll": "?Q", "interval": "3s"}, False, False),
        ({**SERIAL, "protocol": "vaisala", "poll": "0R1", "interval": "1min"}, True, False),
        ({**SERIAL, "protocol": "nmea", "sentence": "mwd"}, True, True),
        (MODBUS, True, True),
        ({**MODBUS, "interval": "10s"}, False, False),
    ],
)
def test_a_gust_is_offered_unless_the_sensor_is_known_to_be_slow(keys, delivers, derived):
    sensor = make_sensor(**keys)
    assert sensor.can_deliver("wind_gust") == ("wind_gust" in sensor.channels) == delivers
    assert bool(sensor.derived_gusts) == derived
