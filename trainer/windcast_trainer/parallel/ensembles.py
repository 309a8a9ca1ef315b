"""Training candidates in full: their members side by side, within a deadline."""

import math
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import NamedTuple

from windcast_trainer.examples import Site, Spec
from windcast_trainer.models.candidates import Candidate, Weights
from windcast_trainer.parallel import jobs
from windcast_trainer.parallel.workers import Deadline, Workers


class TrainingTask(NamedTuple):
    candidate: Candidate
    starts: Sequence[Weights] = ()
    """One for each member, if they are to go on from an earlier training."""
    spec: Spec | None = None
    """The features and their scaling, if they are settled."""


def affordable(
    candidate: Candidate, member_seconds: float, seconds: float, least: int
) -> Candidate:
    """With no more members than can get most of their training in `seconds` of a worker's time.

    A few networks that are trained well beat many that are not.
    """
    if math.isinf(seconds):
        return candidate
    groups = seconds / (0.6 * member_seconds * least) if member_seconds else 1
    return candidate.with_members(min(candidate.members, least * max(int(groups), 1)))


def train_members(
    site: Site, tasks: Sequence[TrainingTask], seed: int, workers: Workers, deadline: Deadline
) -> list[list[jobs.Member]]:
    waiting = sum(task.candidate.members for task in tasks)
    futures: list[list[Future[jobs.Member]]] = [[] for _ in tasks]
    running: set[Future[jobs.Member]] = set()
    for task, own in zip(tasks, futures, strict=True):
        for number in range(task.candidate.members):
            if len(running) >= workers.count:
                running = wait(running, return_when=FIRST_COMPLETED).not_done
            # What one job leaves of its time goes to the later ones.
            seconds = deadline.left / math.ceil(waiting / workers.count)
            start = task.starts[number] if task.starts else None
            arguments = task.candidate, seed + number, 1.0, seconds, start, task.spec
            own.append(workers.submit(jobs.train_member, site, *arguments))
            running.add(own[-1])
            waiting -= 1
    return [[future.result() for future in own] for own in futures]
