"""How each site fared, as a table and as CSV."""

import csv
import io
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields

from windcast.bundles.format import Bundle
from windcast.common.quantities import format_size
from windcast.terminal.tables import format_table

TRAINED, UNCHANGED, FAILED = "trained", "unchanged", "failed"


@dataclass(frozen=True)
class Result:
    """The fields are the CSV's columns. The scores are on the test part, over all steps ahead."""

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


def results_table(results: Sequence[Result]) -> str:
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
    return format_table([header, *rows])


def results_csv(results: Sequence[Result]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(column.name for column in fields(Result))
    writer.writerows([_cell(value) for value in asdict(result).values()] for result in results)
    return text.getvalue().encode(errors="replace")


def _cell(value: object) -> object:
    """A spreadsheet would run a text that starts like a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
