"""Endless shuffled batches of a dataset: most examples are whole, and some have faults."""

from collections.abc import Iterator

import torch
from torch import Tensor

from windcast_trainer.examples import Dataset, Examples

FAULTY_SHARE = 0.06
ALONE_SHARE = 0.1


def mixed_batches(dataset: Dataset, size: int) -> Iterator[list[Tensor]]:
    """Inputs, targets and rows. The examples are made now, so that no update is timed with it."""
    damaged = [(dataset.faulty, FAULTY_SHARE), (dataset.alone, ALONE_SHARE)]
    parts = [(examples, round(share * size)) for examples, share in damaged if examples]
    parts.append((dataset.train, size - sum(count for _, count in parts)))
    return _batches([(examples, max(min(count, len(examples)), 1)) for examples, count in parts])


def _batches(parts: list[tuple[Examples, int]]) -> Iterator[list[Tensor]]:
    counts = [count for _, count in parts]
    arrays = [(one.inputs, one.targets, one.rows) for one, _ in parts]
    tables = [[torch.from_numpy(array) for array in same] for same in zip(*arrays, strict=True)]
    for choices in zip(*(_shuffled(len(one), count) for one, count in parts), strict=False):
        batch = [same[0].new_empty(sum(counts), *same[0].shape[1:]) for same in tables]
        for same, mixed in zip(tables, batch, strict=True):
            for table, chosen, place in zip(same, choices, mixed.split(counts), strict=True):
                torch.index_select(table, 0, chosen, out=place)
        yield batch


def _shuffled(length: int, count: int) -> Iterator[Tensor]:
    while True:
        yield from torch.randperm(length)[: length // count * count].view(-1, count)
