"""A known series in a random mix of layouts is read right, or else the cause is named."""

from collections import Counter

import pytest

from scripts.checks import user_files
from tests.trainer.data.mixes import write_mix
from windcast.errors import DataError
from windcast_trainer.data.summary import cautions, doubts

SEEDS = range(120)


def outcome(mix, path):
    """Either "right", or "settled" by the flag that was named, or else what went wrong."""
    path.write_bytes(mix.content)
    try:
        series, findings = user_files.read(path)
    except DataError as error:
        objection = str(error)
    else:
        objection = " ".join(doubts(findings))
        if not objection:
            return judge(mix, series, findings) or "right"
    if not mix.settled_by or mix.settled_by[0] not in objection:
        return f"{'refused' if '--' in objection else 'no remedy'}: {objection}"
    series, findings = user_files.read(path, mix.settled_by)
    if doubts(findings):
        return f"still in doubt: {doubts(findings)}"
    return judge(mix, series, findings) or "settled"


def judge(mix, series, findings):
    expected = mix.expected()
    if mix.has_coded_directions and "wind_direction" in " ".join(cautions(findings)):
        del expected["directions"]
    return user_files.difference(series, expected)


@pytest.mark.slow
def test_no_mix_is_misread_in_silence_and_most_are_read_right(tmp_path):
    mixes = {seed: write_mix(seed) for seed in SEEDS}
    outcomes = {seed: outcome(mix, tmp_path / "mix") for seed, mix in mixes.items()}
    faults = {
        seed: (mixes[seed].kinds, text)
        for seed, text in outcomes.items()
        if not text.startswith(("right", "settled", "refused"))
    }
    assert faults == {}
    # Refusing is safe, but of no use where the file says all that is needed.
    clear = Counter(outcomes[seed] for seed, mix in mixes.items() if not mix.settled_by)
    assert clear["right"] >= 0.95 * clear.total() > len(SEEDS) / 2, clear


@pytest.mark.parametrize(
    "header",
    [
        ",Peak Wind,Avg Wind,Avg Wind\nTime,Speed (m/s),Speed,Direction",
        "Time,Gust,Wind Speed,Wind Speed (km/h)",
    ],
)
def test_a_gust_is_told_from_its_mean_and_keeps_its_unit(read, header):
    rows = [f"2021-03-25T1{n}:00Z,{9 + n},{5 + n},{3.6 * (5 + n):.1f}" for n in range(4)]
    result = read("\n".join([header, *rows]))
    assert (result.column(), result.column("wind_gust")) == ([5, 6, 7, 8], [9, 10, 11, 12])


def test_an_upper_row_with_as_many_words_as_columns_is_still_matched_by_place(read):
    header = "                   Peak Wind       Wind\n             Time      Speed      Speed"
    rows = [f"2021-03-25T1{n}:00Z{9 + n:11}{5 + n:11}" for n in range(4)]
    assert read("\n".join([header, *rows])).column() == [5, 6, 7, 8]


def test_a_cell_with_a_space_does_not_shift_the_names(read):
    rows = [f"25.03.2021  1{n}:00  {5 + n:5}  {9 + n:4}  Partly cloudy" for n in range(4)]
    result = read("\n".join(["      Date   Time  Speed  Gust  Sky", *rows]))
    assert result.column() == [5, 6, 7, 8]
