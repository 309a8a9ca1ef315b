"""Scoring a bundle by running the device's own Forecaster over a series.

unseen          a bundle and a series -> the steps that it was not trained on
running         a bundle and a series -> a Backtest, through the device's replay loop
scoring         a Backtest -> errors and coverage, by step ahead and by the reading's age
verdict         those scores -> better, worse, or too few to say; for every command
probabilistic   a Backtest with quantiles and chances -> CRPS and Brier scores
gusts           a Backtest with gusts -> their errors, their upper bound and their chances
energy          a Backtest with a power curve -> the energy forecast, observed and metered
tables          the scores that only `evaluate` gives -> text
"""

from windcast_trainer.evaluation.running import backtest
from windcast_trainer.evaluation.scoring import REASONS, Backtest, Scores
from windcast_trainer.evaluation.verdict import NOTICEABLE_SKILL

__all__ = ["NOTICEABLE_SKILL", "REASONS", "Backtest", "Scores", "backtest"]
