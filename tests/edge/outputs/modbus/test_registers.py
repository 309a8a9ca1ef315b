import struct

import pytest

from tests.edge.outputs.modbus.helpers import holding, make_message
from tests.support import plc
from windcast.bundles.format import MAX_HORIZON, MAX_STEP_SECONDS
from windcast.forecast.entries import MAX_FIGURES
from windcast.outputs.latest import VALID, Answer
from windcast.outputs.modbus import registers
from windcast.outputs.modbus.framing import MAX_REGISTERS
from windcast.outputs.modbus.registers import CHANCES, DETAILS, HEAD, SIZE, STEPS, Registers

BLOCKS = [HEAD, STEPS, DETAILS, CHANCES]


def reader(answer):
    data = Registers().of(answer)
    return lambda address, count: data[2 * address : 2 * (address + count)]


def head(message, age=0):
    return plc.decode(reader(holding(message, age).ask()), plc.HEAD)


def test_the_manual_has_the_map_of_the_code():
    assert [
        (*block[:3], {f.name: (f.offset, f.format, f.scale) for f in block.fields})
        for block in BLOCKS
    ] == plc.BLOCKS
    assert plc.CODES == {**registers.STATUSES, **registers.SOURCES, **registers.REASONS}
    assert f"This is version {registers.MAP_VERSION}. Addresses from 0 to {SIZE - 1} " in plc.MANUAL


def test_the_map_has_room_for_any_forecast_and_no_register_is_used_twice():
    used = [
        block.start + index * block.stride + field.offset + word
        for block in BLOCKS
        for index in range(block.repeats)
        for field in block.fields
        for word in range(struct.calcsize(plc.FORMATS[field.format]) // 2)
    ]
    assert len(set(used)) == len(used) and max(used) < SIZE
    assert (STEPS.repeats, DETAILS.repeats) == (MAX_HORIZON, MAX_HORIZON)
    assert CHANCES.repeats == MAX_FIGURES
    assert STEPS.start + 6 * STEPS.stride <= MAX_REGISTERS


@pytest.mark.parametrize(
    "message",
    [
        make_message(kw=0.4, step=1),
        make_message(MAX_HORIZON, MAX_STEP_SECONDS, [n / 2 for n in range(MAX_FIGURES)], 10_000),
        make_message(horizon=1, thresholds=()),
    ],
    ids=["400 W", "10 MW", "least"],
)
def test_the_registers_hold_the_message(message):
    plc.assert_holds(reader(holding(message).ask()), message)


def test_the_time_left_and_the_first_step_ahead_follow_the_clock():
    message = make_message(step=86400)
    heads = [head(message, age) for age in (0, 86399.5, 86400, 172799.5)]
    found = [(each["valid"], each["seconds_left"], each["first_ahead"]) for each in heads]
    assert found == [(1, 172800, 1), (1, 86400, 1), (1, 86400, 2), (1, 0, 2)]
    assert "first_ahead" not in head(make_message(horizon=1), 600)


def test_nothing_of_a_forecast_is_left_once_it_has_expired():
    message, served = make_message(), Registers()
    served.of(holding(message).ask())
    data = served.of(holding(message, 1200).ask())
    assert struct.unpack_from(">HHIHH", data) == (1, 0, 0, 1, plc.CODES["expired"])
    assert set(data[12:]) == {0xFF}


def test_flags():
    message = make_message()
    assert head(message)["flags"] == 2
    del message["forecast"][-1]
    more = [{}, {"degraded": True}, {"weather_issued": message["origin"]}, {"history_seconds": 0}]
    assert [head({**message, **fields})["flags"] for fields in more] == [0, 1, 4, 8]


def test_a_value_that_does_not_fit_is_no_value():
    message = make_message()
    message["forecast"][0].update(upper=700.0, lower=-1.0, power_kw=1e39)
    step = plc.decode(reader(holding(message).ask()), plc.STEPS)
    assert "speed" in step and not {"upper", "lower", "power_kw"} & set(step)


def test_the_sequence_is_never_no_value():
    answers = [Answer(VALID, count, make_message(), 1) for count in (65534, 65535, 65536)]
    assert [plc.decode(reader(a), plc.HEAD)["sequence"] for a in answers] == [65534, 0, 1]
