"""What each of the RVFL network's feature maps is worth, on the validation part of some sites.

Usage: python -m scripts.experiments.ablate_rvfl FILE... [--seeds N]
"""

import argparse
import math
from pathlib import Path

import numpy as np
import torch

from scripts.bench.tables import markdown
from windcast_trainer.data import ReadOptions, read_series
from windcast_trainer.models import FAMILIES
from windcast_trainer.models.base import Params
from windcast_trainer.models.candidates import Candidate
from windcast_trainer.models.parts.random_maps import OPTIONAL
from windcast_trainer.parallel import jobs
from windcast_trainer.pipeline.split import split
from windcast_trainer.settings import Settings

UNITS = 128
VARIANTS: dict[str, Params] = {
    "all maps": {},
    **{f"without `{name}`": {name: False} for name in OPTIONAL},
    "without all seven": dict.fromkeys(OPTIONAL, False),
    "without the direct link": {"direct": "none"},
    "with the low-rank link": {"direct": "low-rank"},
    "with `spectral`": {"spectral": True},
    "without `balanced`": {"balanced": False},
}


def ablate(path: Path, seeds: int) -> list[str]:
    """Persistence's RMSE, then each variant's: the mean and the range over the seeds."""
    series = read_series([path], ReadOptions())
    # The last tenth is what the other tables score, so it stays out of this one.
    site = split(series.rows(0, int(0.9 * len(series))), Settings(site="ablation")).site
    start = FAMILIES["rvfl"].starts(site)[0] | {"units": UNITS}
    changes = jobs.dataset_for(site, Candidate("rvfl", start).features(site)).validation.targets
    cells = [f"{math.sqrt(np.nanmean(np.square(changes[:, 0]))):.3f}"]
    for variant in VARIANTS.values():
        candidate = Candidate("rvfl", start | variant)
        members = [jobs.train_member(site, candidate, seed, 1, math.inf) for seed in range(seeds)]
        errors = [member.errors.rmse for member in members if member.errors]
        cells.append(f"{np.mean(errors):.3f} ± {np.ptp(errors) / 2:.3f}")
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--seeds", type=int, default=2)
    args = parser.parse_args()
    torch.set_num_threads(1)
    columns = [ablate(path, args.seeds) for path in args.files]
    rows = zip(["persistence", *VARIANTS], *columns, strict=True)
    print(markdown(["RMSE, m/s", *(path.stem for path in args.files)], rows))


if __name__ == "__main__":
    main()
