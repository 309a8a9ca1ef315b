"""A site's folder, as `collect` writes it."""

import pytest

from windcast.common.times import format_time
from windcast.fleet.folder import DeviceRecord
from windcast.fleet.messages import Piece, Sender
from windcast.fleet.store import Store
from windcast.weather.archive import header_line
from windcast_trainer.data import read_series

START = 1_451_560_800


@pytest.mark.parametrize("pattern", ["", "*.csv"])
def test_all_its_steps_are_read_and_nothing_else(tmp_path, caplog, pattern):
    store, sender = Store(tmp_path), Sender("roof", "aa" * 6)
    times, speeds = [START + 600 * n for n in range(400)], [3 + n % 7 / 2 for n in range(200)]
    steps = "".join(f"{format_time(t)},{speed}\n" for t, speed in zip(times, speeds, strict=False))
    issued = format_time(START)
    runs = "".join(f"{issued},{format_time(t)},20.0,,,,,{issued}\n" for t in times)
    for log, header, rows in [
        ("steps", "time,wind_speed\n", steps),
        ("weather", header_line(), runs),
    ]:
        piece = Piece("", "x", log=log, header=header, rows=rows)
        record, added = store.add(sender, DeviceRecord(sender.device), piece)
        store.save(sender, record)
        assert added.written == rows.count("\n")
    with caplog.at_level("INFO"):
        series = read_series([tmp_path / "roof" / pattern])
    assert series.values[:, 0].tolist() == speeds
    assert "passed over" not in caplog.text
