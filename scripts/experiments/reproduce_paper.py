"""A shuffled split, which gives figures like those of Aslam et al. (2025), beside one by time.

    python -m scripts.experiments.reproduce_paper --data FOLDER [--seconds 100]

One unregularised network, of at most a third of the paper's size, is trained on 80 % of the origins
and scored on another 10 %: once drawn at random, and once in order of time. A shuffled split shows
the model the wind that it is scored on, which is why `windcast train` does not offer one.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import torch

from scripts.bench.sites import find_site
from scripts.bench.tables import markdown
from windcast.common.quantities import format_size
from windcast.forecast.model import CHANGE
from windcast_converters.export import export
from windcast_trainer.data import read_series
from windcast_trainer.examples import Dataset, Site
from windcast_trainer.models.candidates import Candidate, ModelBuilder, shrink_to_fit
from windcast_trainer.models.fitting.budget import Budget
from windcast_trainer.models.parts.head import target_scales

PAPER = {"chile": (0.11, 3.65e6), "kazakhstan": (0.27, 4.77e6), "mongolia": (0.14, 1.19e6)}
"""Mean squared error, and bytes."""
PARAMS = {
    "members": 1,
    "layers": 3,
    "units": 256,
    "detail": 1,
    "dropout": 0.0,
    "noise": 0.0,
    "sparsity": 0.0,
    "direction_weight": 0.0,
    "epochs": 300,
    "learning_rate": 3e-3,
    "weight_decay": 0.1,
}


def run(path: Path, shuffled: bool, seconds: float) -> tuple[float, float, int]:
    """The model's mean squared error, persistence's, and the model's size."""
    torch.set_num_threads(1)
    torch.manual_seed(0)
    series = read_series([path])
    site = Site(series, 6, 0.9, len(series) if shuffled else int(0.8 * len(series)))
    candidate, _ = shrink_to_fit(Candidate("mlp", PARAMS), site, int(PAPER[path.stem][1] / 3))
    builder = ModelBuilder(candidate, site)
    dataset = Dataset(site, builder.spec)
    if shuffled:
        lots = np.random.default_rng(0).random(len(dataset.train))
        dataset.train, test = dataset.train.take(lots < 0.8), dataset.train.take(lots >= 0.9)
    else:
        test = dataset.validation.take(dataset.validation.rows >= 0.9 * len(series))
    # The paper trains on no faults.
    dataset.faulty = dataset.alone = test.take(slice(0))
    network = builder.member()
    builder.family.fit(network, dataset, candidate.params, Budget(seconds=seconds))
    model = builder.model([network], target_scales(dataset))
    with torch.no_grad():
        changes = model(torch.from_numpy(test.inputs))[:, CHANGE].numpy()
    truth = test.targets[:, 0]
    size = len(export(model, builder.shape.inputs))
    return float(np.nanmean((changes - truth) ** 2)), float(np.nanmean(truth**2)), size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds NAME.csv for each site")
    parser.add_argument("--seconds", type=float, default=100, help="for each training")
    args = parser.parse_args()
    paths = {name: find_site(name, args.data).path for name in PAPER}
    with ProcessPoolExecutor(2) as pool:
        runs = {
            name: [pool.submit(run, path, shuffled, args.seconds) for shuffled in (True, False)]
            for name, path in paths.items()
        }
    rows = []
    for name, futures in runs.items():
        shuffled, ordered = (future.result() for future in futures)
        paper = f"{PAPER[name][0]:.2f}", format_size(int(PAPER[name][1]))
        rows.append([name, *paper, format_size(shuffled[2]), *shuffled[:2], *ordered[:2]])
    header = ["Site", "Paper's MSE", "Its size", "Our size", "Shuffled", "Persistence"]
    print(markdown([*header, "In order of time", "Persistence"], rows))


if __name__ == "__main__":
    main()
