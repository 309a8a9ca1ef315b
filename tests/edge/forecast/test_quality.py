import math

import pytest

from windcast.forecast.quality import MAX_CHANNELS, ReadingCheck, StuckCheck


def speeds_after_check(readings):
    check = ReadingCheck()
    return [check.clean({"wind_speed": speed}, time).get("wind_speed") for time, speed in readings]


@pytest.mark.parametrize(
    "channel, value, cause",
    [
        ("wind_speed", -1, "range"),
        ("wind_speed", math.inf, "range"),
        ("wind_speed", 99.9, "missing_code"),
        ("wind_speed", "Error", "not_a_number"),
        ("wind_speed", True, "not_a_number"),
        ("wind_direction", 999, "missing_code"),
        ("temperature", -273.2, "range"),
        ("north.pressure", 101325, "range"),
        ("power", -9999, "missing_code"),
    ],
)
def test_a_bad_value_blanks_its_own_field_and_is_counted(channel, value, cause):
    check = ReadingCheck()
    assert check.clean({channel: value, "humidity": 60}, 0) == {"humidity": 60.0}
    assert check.rejected == {channel + " " + cause: 1}


def test_what_is_merely_missing_is_not_counted():
    check = ReadingCheck()
    assert check.clean({"wind_speed": math.nan, "temperature": None, "name": "mast"}, 0) == {}
    assert not check.rejected


def test_a_corrupt_repeat_of_a_radio_message_is_a_spike():
    readings = [(0, 1.4), (0, 1.4), (0, 29.9), (0, 29.9), (16, 1.2)]
    assert speeds_after_check(readings) == [1.4, 1.4, None, None, 1.2]


def test_a_sustained_jump_costs_one_reading():
    assert speeds_after_check(enumerate([1.4, 30, 31, 29])) == [1.4, None, 31, 29]


def test_an_old_spike_does_not_confirm_a_new_one():
    assert speeds_after_check(enumerate([2, 40, 2, 40, 2])) == [2, None, 2, None, 2]


def test_a_gusty_gale_passes():
    gale = [8, 19, 33, 21, 44, 26, 52, 30]
    assert speeds_after_check(enumerate(gale)) == gale


def test_nothing_is_a_spike_after_a_long_gap():
    assert speeds_after_check([(0, 1), (7200, 30)]) == [1, 30]


def test_ever_new_channels_do_not_grow_the_check():
    check = ReadingCheck()
    for number in range(2 * MAX_CHANNELS):
        check.clean({f"{number}.wind_speed": 1.0}, 0)
    assert len(check.state()) == MAX_CHANNELS


def hours_until_blanked(before, held, temperature, hours):
    check = StuckCheck(600)
    check.clean({"wind_speed": before})
    for step in range(1, round(hours * 6) + 1):
        cleaned = check.clean({"wind_speed": held, "temperature": temperature + step % 2 / 10})
        assert "temperature" in cleaned
        if "wind_speed" not in cleaned:
            assert check.clean({"wind_speed": held + 1}) == {"wind_speed": held + 1}
            return step / 6
    return None


@pytest.mark.parametrize(
    "before, held, temperature, hours, blanked_after",
    [
        (8.0, 0.0, -5, 12, 3),  # Ice.
        (8.0, 0.0, -5, 0.5, None),
        (1.0, 0.0, 15, 18, None),  # A long, real calm.
        (1.0, 0.0, -5, 12, 10),
        (8.0, 0.0, 15, 12, 6),  # A broken cable.
        (7.0, 7.3, 15, 12, 6),  # A logger that repeats itself.
        (1.0, 0.4, 15, 30, 24),
    ],
)
def test_a_stuck_anemometer_is_told_from_a_calm(before, held, temperature, hours, blanked_after):
    assert hours_until_blanked(before, held, temperature, hours) == blanked_after
