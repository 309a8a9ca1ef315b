"""Files as stations, agencies and home systems export them, and as people then save them again."""

import re

import pytest

from scripts.checks.user_files import CASES, FOLDER, case_text, fault
from tests.trainer.data.saving_again import ways_to_save


@pytest.mark.parametrize("name", CASES)
def test_a_users_file_is_read_right(name):
    assert fault(FOLDER / name, CASES[name]) == ""


@pytest.mark.parametrize("name", CASES)
def test_it_is_still_read_right_once_saved_again(name, tmp_path):
    text, faults = case_text(name), {}
    for way, save in ways_to_save(text).items():
        (tmp_path / "saved").write_bytes(save(text))
        if found := fault(tmp_path / "saved", CASES[name]):
            faults[way] = found
    assert faults == {}


def test_a_clock_named_after_its_zone_survives_floats_and_a_row_of_units(tmp_path):
    text = re.sub(r"(?<=,)(\d+)(?=,)", r"\1.0", case_text("midc-raw.csv"))
    (tmp_path / "saved").write_text(text.replace("\n", "\n-,-,-,-,-,-,%,-,-,-,-\n", 1))
    assert fault(tmp_path / "saved", CASES["midc-raw.csv"]) == ""
