"""Reliability diagrams: did things happen as often as the forecast's chances said?"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from windcast_trainer.reports import charts
from windcast_trainer.reports.accuracy import origin_of
from windcast_trainer.reports.backtest import ReportBacktest
from windcast_trainer.reports.page import Block, Chart, Section, Text, percent
from windcast_trainer.reports.questions import Question, chances_of

TITLE = "Can the chances be trusted?"
BINS = 5
MIN_FORECASTS = 100
MIN_SPELLS = 15
SPELL_STEPS = 24
"""Forecasts made close together are right or wrong together, so evidence is counted in spells."""
CONFIDENCE = 0.99
"""For each bin. A page has up to fifteen, and few should be blamed by bad luck."""
NOTICEABLE_GAP = 0.05


class Bin(NamedTuple):
    forecasts: int
    stated: float
    """The mean of their chances."""
    happened: float
    margin: float
    """How far apart those two may lie by luck."""

    @property
    def gap(self) -> float:
        return abs(self.happened - self.stated)


def section(run: ReportBacktest) -> Section:
    result = run.result
    findings: list[Block] = []
    diagrams: list[Block] = []
    for question, chances in chances_of(result, run.questions):
        if question.is_judged:
            truth = result.true_gust if question.of_gusts else result.truth
            known = result.scored & ~np.isnan(chances + truth)
            bins = binned(chances, truth > question.threshold, known)
            findings.append(Text(f"{question.title} ({question.meaning}): {finding(bins)}"))
            if bins:
                diagrams.append(_diagram(question, bins, int(known.sum())))
    text = (
        f"Of the times that a forecast gives something a chance of {percent(0.7)}, it should "
        f"happen seven in ten. This checks that for all steps ahead, from {run.period}. It says "
        "nothing of other seasons, or of rare storms."
    )
    return Section(TITLE, [Text(text), *origin_of(run, "These figures"), *findings, *diagrams])


def binned(chances: np.ndarray, happened: np.ndarray, known: np.ndarray) -> list[Bin]:
    """From three arrays of [origins, horizon]. A bin that is too thin to judge is left out."""
    spell = np.indices(known.shape)[0] // max(SPELL_STEPS, 2 * known.shape[1])
    places = np.minimum(np.floor(chances * BINS), BINS - 1)
    bins = []
    for place in range(BINS):
        chosen = known & (places == place)
        spells, among = np.unique(spell[chosen], return_inverse=True)
        if chosen.sum() < MIN_FORECASTS or len(spells) < MIN_SPELLS:
            continue
        stated, outcomes = chances[chosen].astype(float), happened[chosen]
        gaps = outcomes - stated
        standard_error = stats.sem(np.bincount(among, gaps - gaps.mean())) * len(spells) / len(gaps)
        margin = stats.t.ppf((1 + CONFIDENCE) / 2, len(spells) - 1) * standard_error
        bins.append(Bin(len(gaps), stated.mean(), outcomes.mean(), margin))
    return bins


def finding(bins: list[Bin]) -> str:
    if not bins:
        return "there is too little data to judge."
    wrong = [one for one in bins if one.gap > max(one.margin, NOTICEABLE_GAP)]
    worst = max(wrong or bins, key=lambda one: one.gap)
    case = (
        f"where it said about {percent(worst.stated)}, "
        f"that happened {percent(worst.happened)} of the time."
    )
    if wrong:
        return f"some chances were too {'high' if worst.stated > worst.happened else 'low'}: {case}"
    if len(bins) == 1:
        return f"only one range of chances came up often enough to check: {case}"
    if worst.gap > NOTICEABLE_GAP:
        return f"it is too early to say. At worst, {case} That may still be luck."
    return f"no chance that could be checked was clearly off. At worst, {case}"


def _diagram(question: Question, bins: list[Bin], total: int) -> Chart:
    axes = charts.new_axes("chance that was given (%)", "how often it happened (%)")
    axes.plot([0, 100], [0, 100], "--", color=charts.ORANGE, lw=1, label="as stated")
    counts, *shares = zip(*bins, strict=True)
    stated, happened, margin = 100 * np.array(shares)
    bars = np.minimum(margin, [happened, 100 - happened])
    axes.errorbar(stated, happened, bars, fmt="o", ms=4, lw=1, color=charts.BLUE, label="observed")
    for count, x, y in zip(counts, stated, happened, strict=True):
        axes.annotate(f"{count:,}", (x, y), (5, -8), textcoords="offset points", size=8)
    axes.set(xlim=(-3, 112), ylim=(-8, 105))
    charts.legend_above(axes)
    caption = "Each dot has its number of forecasts. Its bar is how far luck alone could move it."
    if left_out := total - sum(counts):
        caption += f" Left out: {left_out:,} in ranges of chance too thin to judge."
    return charts.chart(axes, question.title, caption)
