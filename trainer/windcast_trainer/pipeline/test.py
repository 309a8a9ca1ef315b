"""The test: a backtest on the last part of the data, which the bundle has not seen."""

from windcast.bundles.format import Bundle
from windcast_trainer.evaluation import Scores, backtest
from windcast_trainer.parallel.workers import Deadline
from windcast_trainer.series import Series

MAX_TEST_STEPS = 12_000
"""Of a longer test part only the start is scored; and less of it, if the time runs out."""


def test(bundle: Bundle, raw: Series, test_start: int, deadline: Deadline) -> Scores:
    """The bundle gets the raw series, as on a device: the cleaned one was made with hindsight."""
    series = raw.rows(0, test_start + MAX_TEST_STEPS)
    return backtest(bundle, series, test_start, until=deadline.at).scores()
