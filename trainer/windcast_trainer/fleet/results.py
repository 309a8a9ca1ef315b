"""How each site fared, as a table and as CSV."""

import csv
import io
import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path

from windcast.bundles.format import Bundle
from windcast.common.files import set_aside, write_atomically
from windcast.common.quantities import format_size
from windcast.terminal.tables import format_table
from windcast_trainer.fleet.latest import Training
from windcast_trainer.fleet.verdict import Verdict

TRAINED, UNCHANGED, FAILED = "trained", "unchanged", "failed"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Result:
    """The fields are the CSV's columns. The scores are over all steps ahead.

    From `model` to `family` they tell of the bundle that the site is left with, on its own test
    part. From `old_model` to `gain` they tell of the new model's last contest.
    """

    site: str
    status: str
    model: str | None = None
    size_bytes: int | None = None
    rmse: float | None = None
    persistence_rmse: float | None = None
    skill: float | None = None
    coverage: float | None = None
    seconds: float | None = None
    error: str | None = None
    family: str | None = None
    """`starter`, or that of the site's own model."""
    outcome: str | None = None
    reason: str | None = None
    new_model: str | None = None
    old_model: str | None = None
    unseen_steps: int | None = None
    new_rmse: float | None = None
    old_rmse: float | None = None
    unseen_persistence_rmse: float | None = None
    gain: float | None = None
    breaks: str | None = None


def result_of(bundle: Bundle, status: str, seconds: float | None = None) -> Result:
    test = bundle.training.get("test")  # A starter has none if the data was too short.
    scores = test["all"] if test else {}
    return Result(
        site=bundle.site,
        status=status,
        model=bundle.model_id,
        size_bytes=len(bundle.model),
        rmse=scores.get("rmse"),
        persistence_rmse=scores.get("persistence_rmse"),
        skill=scores.get("skill_over_persistence"),
        coverage=scores.get("coverage"),
        seconds=seconds and round(seconds, 1),
        family=bundle.training.get("family"),
    )


def judged(result: Result, training: Training, verdict: Verdict) -> Result:
    result = replace(
        result,
        outcome=verdict.outcome,
        reason=verdict.reason,
        new_model=training.new.bundle.model_id,
        breaks="; ".join(map(str, training.breaks)) or None,
    )
    if not (contest := training.contest):
        return result
    return replace(
        result,
        old_model=contest.old_model,
        unseen_steps=contest.steps,
        new_rmse=contest.new_rmse,
        old_rmse=contest.old_rmse,
        unseen_persistence_rmse=contest.persistence_rmse,
        gain=contest.gain,
    )


def results_table(results: Sequence[Result]) -> str:
    """The bundles that the sites are left with, then the contests, then the reasons."""

    def shown(value: float | None, form: str) -> str:
        return "-" if value is None else format(value, form)

    header = ["site", "status", "size", "RMSE", "persistence", "skill", "coverage", "family"]
    rows = [
        [
            result.site,
            result.status,
            format_size(result.size_bytes) if result.size_bytes else "-",
            shown(result.rmse, ".3f"),
            shown(result.persistence_rmse, ".3f"),
            shown(result.skill, ".1%"),
            shown(result.coverage, ".1%"),
            result.family or "-",
        ]
        for result in results
    ]
    parts = [format_table([header, *rows])]
    if decided := [result for result in results if result.outcome]:
        header = ["site", "outcome", "unseen steps", "new RMSE", "old RMSE", "persistence", "gain"]
        rows = [
            [
                result.site,
                str(result.outcome),
                shown(result.unseen_steps, "d"),
                shown(result.new_rmse, ".3f"),
                shown(result.old_rmse, ".3f"),
                shown(result.unseen_persistence_rmse, ".3f"),
                shown(result.gain, "+.1%"),
            ]
            for result in decided
        ]
        parts.append(format_table([header, *rows]))
        parts.append("\n".join(f"{one.site}: {one.outcome}: {one.reason}" for one in decided))
    return "\n\n".join(parts)


def results_csv(results: Sequence[Result], earlier: Sequence[Mapping[str, str]] = ()) -> bytes:
    """With the `earlier` rows of the sites that have no result."""
    rows = {
        _cell(row["site"]): {name: _cell(value) for name, value in row.items()}
        for row in map(asdict, results)
    }
    text = io.StringIO()
    writer = csv.DictWriter(text, [one.name for one in fields(Result)], extrasaction="ignore")
    writer.writeheader()
    writer.writerows(rows.values())
    writer.writerows(row for row in earlier if row["site"] not in rows)
    return text.getvalue().encode(errors="replace")


def save_results(path: Path, results: Sequence[Result]) -> None:
    try:
        reader = csv.DictReader(io.StringIO(path.read_bytes().decode("utf-8-sig"), newline=""))
        earlier = [row for row in reader if row["site"]]
    except FileNotFoundError:
        earlier = []
    except (KeyError, ValueError, csv.Error):
        log.warning("%s cannot be read, and is kept as %s", path, set_aside(path))
        earlier = []
    write_atomically(path, results_csv(results, earlier))


def _cell(value: object) -> object:
    """A spreadsheet would run a text that starts like a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
