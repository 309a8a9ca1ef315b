"""List the trials of a search, and plot their error against their size.

A bundle keeps the Pareto fronts and the best of the rest. A journal keeps every trial, and can be
read while its search runs.
"""

import argparse
import io
import json
from pathlib import Path

from windcast.bundles.format import load_bundle
from windcast.common.files import write_atomically
from windcast.errors import WindcastError
from windcast.starter.bundle import is_starter
from windcast_trainer.search.journal import read_trials
from windcast_trainer.search.listing import Record, draw_trials, trial_table

PLOT_FORMATS = ("png", "svg", "pdf")
_ZIP_OPENING = b"PK"
_LEGEND = """
Errors are on the validation part after a brief training: compare them only with each other.
On the Pareto front of RMSE and size: *. On that of RMSE, parameters and lag: +."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="BUNDLE_OR_JOURNAL", help="a bundle, or the journal of a search"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="a .png, .svg or .pdf to write")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")


def run(args: argparse.Namespace) -> None:
    trials, count, starter = _read(args.file)
    if starter and not trials and args.plot is None:
        print("[]" if args.json else f"{args.file} holds the starter, and no search was run.")
        return
    if not trials:
        raise WindcastError(
            f"{args.file} holds no finished trial; train with more --time-limit, or with --trials"
        )
    if args.plot is not None:
        _plot(trials, args.plot, args.file)
    if args.json:
        print(json.dumps(trials))
        return
    print(trial_table(trials))
    print(_LEGEND)
    if starter:
        print("The bundle holds the starter, which the best of these did not clearly beat.")
    if count > len(trials):
        print(f"The bundle keeps {len(trials)} of {count} trials; `train --journal` keeps all.")


def _read(path: Path) -> tuple[list[Record], int, bool]:
    """The trials that the file keeps, how many there were, and whether it holds the starter."""
    with path.open("rb") as file:
        is_bundle = file.read(len(_ZIP_OPENING)) == _ZIP_OPENING
    if not is_bundle and path.suffix != ".windcast":
        trials = read_trials(path)
        return trials, len(trials), False
    bundle = load_bundle(path)
    record = bundle.training
    return record.get("trials", []), record.get("trial_count", 0), is_starter(bundle)


def _plot(trials: list[Record], path: Path, trials_file: Path) -> None:
    kind = path.suffix[1:].lower()
    if kind not in PLOT_FORMATS:
        raise WindcastError(f"--plot {path}: end the name in .png, .svg or .pdf")
    if path.exists() and path.samefile(trials_file):
        raise WindcastError(f"--plot {path} holds the trials themselves; choose another name")
    # Slow to import, and the table does without.
    from matplotlib.figure import Figure

    figure, content = Figure((7, 4.5), layout="constrained"), io.BytesIO()
    axes = figure.add_subplot()
    draw_trials(axes, trials)
    axes.set_xlim(left=0)
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(content, format=kind, dpi=150)
    write_atomically(path, content.getvalue())
