"""The examples of docs/guides/extending.md work as it says, and so do those of each release."""

import re
import sys
from pathlib import Path
from types import ModuleType

import pytest

from tests.support.releases import RELEASES, read_json
from tests.support.sensors import decode
from tests.trainer.sites import windy_series
from windcast.sensors import decoders
from windcast_trainer.data import formats, read_series
from windcast_trainer.models import FAMILIES
from windcast_trainer.settings import Settings
from windcast_trainer.training import train

PAGE = (Path(__file__).parents[2] / "docs/guides/extending.md").read_text()
EXAMPLES = [re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)]
EXAMPLES += [read_json(release / "extensions.json") for release in RELEASES]


def every(position):
    sources = sorted({examples[position] for examples in EXAMPLES})
    return pytest.mark.parametrize("source", sources, ids=range(len(sources)))


def module_of(source):
    module = ModuleType("example")
    exec(source, vars(module))
    return module


@every(0)
def test_the_decoder_reads_its_lines_and_counts_the_others(source, monkeypatch):
    monkeypatch.setitem(sys.modules, decoders.__name__ + ".cups", module_of(source))
    monkeypatch.setitem(decoders.DECODERS, "cups", ("cups", "CupsDecoder"))
    [reading], status = decode("cups", b"WIND 12.4 N 275\r\nRAIN 0\r\n")
    assert reading.values == pytest.approx({"wind_speed": 6.379, "wind_direction": 275}, abs=1e-3)
    assert status["rejected"] == {"not a WIND line": 1}


@every(1)
def test_the_format_gives_its_columns_their_meaning(source, monkeypatch, tmp_path):
    monkeypatch.setattr(formats, "FORMATS", [*formats.FORMATS, eval(source, vars(formats))])
    rows = [f"2020-01-01 00:{n}0,{speed},270\n" for n, speed in enumerate([10, 88, 20])]
    (tmp_path / "log.csv").write_text("CUPLOG 2\nTime,V1,D1\n" + "".join(rows))
    series = read_series([tmp_path / "log.csv"])
    assert series.speed == pytest.approx([5.144, float("nan"), 10.289], abs=1e-3, nan_ok=True)


@every(2)
def test_the_family_trains_into_a_bundle_that_beats_persistence(source, monkeypatch):
    monkeypatch.setitem(FAMILIES, "linear", module_of(source).Linear())
    bundle = train(windy_series(), Settings("roof", family="linear", trials=2, jobs=1))
    assert bundle.training["family"] == "linear"
    assert bundle.training["test"]["all"]["skill_over_persistence"] > 0.1
