"""Scoring a bundle by running the device's own Forecaster over a series.

running         a bundle and a series -> a Backtest, through the device's replay loop
scoring         a Backtest -> errors and coverage, by step ahead and by the reading's age
probabilistic   a Backtest with quantiles and chances -> CRPS and Brier scores
gusts           a Backtest with gusts -> their errors, their upper bound and their chances
energy          a Backtest with a power curve -> the energy forecast, observed and metered
tables          the scores that only `evaluate` gives -> text
"""

from windcast_trainer.evaluation.running import backtest
from windcast_trainer.evaluation.scoring import (
    COVERAGE_TOLERANCE,
    FEW_ORIGINS,
    NOTICEABLE_SKILL,
    REASONS,
    Backtest,
    Scores,
)

__all__ = [
    "COVERAGE_TOLERANCE",
    "FEW_ORIGINS",
    "NOTICEABLE_SKILL",
    "REASONS",
    "Backtest",
    "Scores",
    "backtest",
]
