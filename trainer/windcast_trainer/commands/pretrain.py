"""Train a starter: one model for any site, from many sites' files.

Whole places are held out to score it. The same files and seed give the same starter.
"""

import argparse
import logging
import zlib
from collections.abc import Sequence
from pathlib import Path

from windcast.bundles.format import save_bundle
from windcast.common.quantities import format_duration, format_size
from windcast.errors import DataError, WindcastError
from windcast.version import __version__
from windcast_trainer.commands.train import check_destination
from windcast_trainer.data import ReadOptions, read_site
from windcast_trainer.data.summary import require_no_doubt
from windcast_trainer.parallel.workers import open_workers
from windcast_trainer.pretraining.corpus import CorpusSite, find_sites, validation_places, without
from windcast_trainer.pretraining.examples import MIN_ORIGINS, Examples, examples_of, joined
from windcast_trainer.pretraining.fitting import fit, fit_features
from windcast_trainer.pretraining.packing import pack

BATCHES = 24_000

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="FOLDER", help="holds a wind file, or a folder, for each site")
    add("--out", required=True, type=Path, metavar="BUNDLE", help="the starter to write")
    add(
        "--leave-out",
        type=lambda text: text.split(","),
        default=[],
        metavar="A,B",
        help="sites that are never read, and nor are others at their places",
    )
    add(
        "--batches",
        type=int,
        metavar="N",
        help=f"how long to train (default: by the amount of data, at most {BATCHES})",
    )
    add("--seed", type=int, default=0, metavar="N", help="of all random choices (default: 0)")
    add("--jobs", type=int, metavar="N", help="sites to read at once (default: one per core)")


def run(args: argparse.Namespace) -> None:
    if args.seed < 0 or any(count is not None and count < 1 for count in (args.batches, args.jobs)):
        raise WindcastError("--batches and --jobs must be 1 or more, and --seed 0 or more")
    sites = without(find_sites(args.folder), args.leave_out)
    check_destination(args.out, [site.path for site in sites])
    validation_places(sites)  # To refuse too few before they are read.
    examples = read_examples(sites, args.seed, args.jobs)
    places = validation_places(list(examples))
    held_out = [site for site in examples if site.place in places]
    validation = joined([examples.pop(site) for site in held_out])
    record = {"windcast": __version__, "seed": args.seed, "sites": len(examples)}
    training = joined([examples.pop(site) for site in list(examples)])
    # At most a dozen passes over the examples. More would only learn them by heart.
    batches = args.batches or min(max(len(training.inputs) // 40, 200), BATCHES)
    record |= {"examples": len(training.inputs), "batches": batches, "left_out": args.leave_out}
    record["held_out_sites"] = len(held_out)
    features = fit_features(training)
    bundle = pack(fit(features, training, batches, args.seed), features, validation, record)
    save_bundle(bundle, args.out)
    size = format_size(len(bundle.model))
    print(f"Wrote {args.out}, a starter of {size} from {record['sites']} sites.")
    print(f"On {len(held_out)} sites that it has not seen, before any correction:\n")
    print(f"{'Step':>8}  {'History':<12}{'Origins':>8}  Below persistence  Coverage")
    for row in bundle.training["held_out"]:
        step, history = (
            format_duration(row["step_seconds"]),
            "first steps" if row["cold"] else "all",
        )
        figures = f"{row['origins']:>8}  {row['skill']:>17.1%}  {row['coverage']:>8.1%}"
        print(f"{step:>8}  {history:<12}{figures}")


def read_examples(
    sites: Sequence[CorpusSite], seed: int, jobs: int | None
) -> dict[CorpusSite, Examples]:
    """Of the sites that have any."""
    examples = {}
    with open_workers(jobs) as workers:
        log.info("Reading %d sites", len(sites))
        waiting = [workers.submit(_examples_of, site, seed) for site in sites]
        for site, future in zip(sites, waiting, strict=True):
            if (found := future.result()) is None:
                log.warning("left out %s: it has under %d usable steps", site.name, MIN_ORIGINS)
            else:
                examples[site] = found
    return examples


def _examples_of(site: CorpusSite, seed: int) -> Examples | None:
    try:
        series, findings = read_site([site.path], ReadOptions())
        require_no_doubt(findings)
    except WindcastError as error:
        raise DataError(
            f"the site {site.name}: {error}. Convert it with `windcast data`, which takes those "
            "flags, or name it in --leave-out"
        ) from error
    # By name, so that a site's examples do not depend on which other sites there are.
    parts = examples_of(series, [seed, zlib.crc32(site.name.encode(errors="replace"))])
    return joined(parts) if parts else None
