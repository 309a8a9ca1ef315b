"""A short run of scripts.checks.fuzz_reader, and what longer ones have found."""

from collections import Counter

import pytest

from scripts.checks.fuzz_reader import fuzz
from scripts.checks.user_files import case_text


@pytest.mark.slow
def test_a_damaged_file_is_read_or_refused_with_no_traceback(tmp_path):
    outcomes = Counter(outcome for _, _, outcome in fuzz(range(100), tmp_path))
    assert set(outcomes) == {"read", "refused"}
    assert outcomes["read"] > 30


def test_a_number_too_large_to_add_is_no_number(read):
    result = read("time,Speed\n2021-03-25T10:00Z,5\n2021-03-25T11:00Z,1e308\n2021-03-25T12:00Z,6\n")
    assert result.column() == [5, None, 6]
    assert "no number in 1 cell" in result.said


def test_a_long_table_with_a_stamp_from_the_year_9999_loses_only_that_row(read):
    text = case_text("home-assistant-history.csv").replace(
        "2024-03-16T09:05", "9999-03-16T09:05", 1
    )
    assert read(text, "--unit", "km/h").column()[:3] == [4.278, 4.611, 4.222]
