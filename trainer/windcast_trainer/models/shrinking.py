"""Helpers for keeping a family's candidates within a size bound."""

from collections.abc import Sequence

from windcast_trainer.models.base import Params

GRAPH_BYTES = 2500
"""About what a small graph takes beside its weights."""


def weights_within(max_size: int) -> int:
    return max((max_size - GRAPH_BYTES) // 2, 1)


def between(low: int, value: float, high: int) -> int:
    return min(max(int(value), low), high)


def step_down(params: Params, floors: Sequence[tuple[str, int]]) -> Params | None:
    """Lower the first of the listed parameters that is above its floor, by about a tenth."""
    for name, floor in floors:
        if params[name] > floor:
            return {**params, name: max(min(params[name] - 1, round(params[name] * 0.9)), floor)}
    return None
