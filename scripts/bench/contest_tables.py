"""The tables and the chart of some contests between windcast and its peers."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import fmean, geometric_mean

import numpy as np

from scripts.bench.bootstrap import Figure, estimate, figure
from scripts.bench.contests import Contest, Entrant
from scripts.bench.scoring import Score
from scripts.bench.sites import REANALYSIS, REPEATED
from scripts.bench.tables import markdown
from windcast.common.quantities import format_size

MEASURES: dict[str, tuple[Callable[[Score], np.ndarray], float]] = {
    "RMSE": (lambda score: score.squared_error, 0.5),
    "CRPS": (lambda score: score.crps, 1),
    "Interval score": (lambda score: score.interval_score, 1),
}
"""Each is a power of the mean of some terms."""


def value(score: Score, measure: str) -> float:
    terms, power = MEASURES[measure]
    return float(terms(score).mean() ** power)


def best_peer(contest: Contest, measure: str) -> Entrant:
    """Chosen on the test part, which favours the peers."""
    return min(contest.peers, key=lambda peer: value(peer.score, measure))


def instruments(contests: Sequence[Contest]) -> list[Contest]:
    return [one for one in contests if one.site.name not in REANALYSIS + REPEATED]


def rows_of(contests: Sequence[Contest]) -> Iterator[tuple[str, list[Contest]]]:
    """Each site and then each kind's mean. An instrument at a second step counts in none."""
    for label, group in [
        ("**Instruments**", instruments(contests)),
        ("", [one for one in contests if one.site.name in REPEATED]),
        ("**Reanalysis**", [one for one in contests if one.site.name in REANALYSIS]),
    ]:
        yield from ((one.site.name, [one]) for one in group)
        if label and len(group) > 1:
            yield label, group


def errors(contests: Sequence[Contest]) -> str:
    def cell(scores: Sequence[Score]) -> str:
        rmse, crps, interval = (geometric_mean(value(s, m) for s in scores) for m in MEASURES)
        return f"{rmse:.3f}, {crps:.3f}, {interval:.2f}"

    rows = []
    for label, group in rows_of(contests):
        persistence = geometric_mean(one.observed.persistence.rmse for one in group)
        scores = [[entrant.score for entrant in (*one.peers, one.own)] for one in group]
        rows.append([label, persistence, *map(cell, zip(*scores, strict=True))])
    names = [entrant.name for entrant in (*contests[0].peers, contests[0].own)]
    return markdown(["Site", "Persistence", *names], rows)


def ratio(contest: Contest, measure: str) -> Figure:
    """windcast's figure over the best peer's."""
    terms, power = MEASURES[measure]
    both = [terms(one.score) for one in (contest.own, best_peer(contest, measure))]
    every = np.ones(both[0].shape, bool)
    return figure(contest.observed.times, every, both, None, lambda a, b: (a / b) ** power, True)


def averaged(contest: Contest) -> float:
    """The RMSE of the mean of windcast's forecast and the best peer's, over that peer's. If it is
    hardly below windcast's own, the peer knows little that windcast does not."""
    peer = best_peer(contest, "RMSE").score
    return float(np.mean(((contest.own.score.error + peer.error) / 2) ** 2) ** 0.5 / peer.rmse)


def ratios(contests: Sequence[Contest]) -> str:
    rows = []
    for label, group in rows_of(contests):
        found = [estimate([ratio(one, measure) for one in group]) for measure in MEASURES]
        cells = [f"{one.value:.3f} ({one.low:.3f} to {one.high:.3f})" for one in found if one]
        own = fmean(one.own.score.held.mean() for one in group)
        peer = fmean(best_peer(one, "Interval score").score.held.mean() for one in group)
        both = geometric_mean(map(averaged, group))
        rows.append([label, *cells, f"{100 * own:.1f} %, {100 * peer:.1f} %", both])
    return markdown(["Site", *MEASURES, "Coverage, and the peer's", "Both averaged"], rows)


def choices(contests: Sequence[Contest]) -> str:
    rows = [
        [
            *(contest.site.name, one.name, format_size(one.size)),
            *(f"{one.record['cpu_seconds']:.0f} s", one.record.get("trials", "")),
            one.record.get("params", one.option),
        ]
        for contest in contests
        for one in (*contest.peers, contest.own)
        if one.size and one.record
    ]
    return markdown(["Site", "Model", "Size", "CPU time", "Trials", "Chosen"], rows)


def sizes_and_errors(
    sampled: Sequence[Contest], whole: Sequence[Contest]
) -> dict[str, tuple[float, float]]:
    """For each model, geometric means over the sites of its bytes, and of its RMSE as a share of
    persistence's. All are scored on the origins of the `sampled` contests."""
    points: dict[str, list[tuple[float, float]]] = {}
    for few, every in zip(sampled, whole, strict=True):
        for contest in (few, every):
            chosen = np.isin(contest.observed.rows, few.observed.rows)
            for one in (*contest.peers, contest.own):
                rmse = one.score.squared_error[chosen].mean() ** 0.5
                share = rmse / few.observed.persistence.rmse
                points.setdefault(one.name, []).append((one.size or 0, share))
    return {
        name: (geometric_mean(size for size, _ in own), geometric_mean(share for _, share in own))
        for name, own in points.items()
    }


def draw(sampled: Sequence[Contest], whole: Sequence[Contest], path: Path) -> None:
    from matplotlib.figure import Figure as Chart

    chart = Chart(figsize=(7.2, 3.8), layout="constrained")
    axes, points = chart.subplots(), sizes_and_errors(sampled, whole)
    for contest, marker, label in [
        (sampled[0], "o", "not trained on the site"),
        (whole[0], "s", "trained on the site"),
    ]:
        axes.plot([], [], marker, color="grey", label=label)
        for one in (*contest.peers, contest.own):
            size, share = points[one.name]
            axes.plot(size, 100 * share, marker, color="C0" if one is contest.own else "grey")
            axes.annotate(one.name, (size, 100 * share), (7, -3), textcoords="offset points")
    axes.set(xscale="log", xlim=(1e5, 3e9), xlabel="Size of the model")
    axes.set(ylabel="RMSE, in % of persistence's")
    axes.set_xticks([1e5, 1e6, 1e7, 1e8, 1e9], ["100 kB", "1 MB", "10 MB", "100 MB", "1 GB"])
    axes.margins(y=0.12)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    path.parent.mkdir(parents=True, exist_ok=True)
    chart.savefig(path, dpi=100)
