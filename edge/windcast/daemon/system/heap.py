"""Keeping glibc's heap small. Other C libraries lack these calls, and do not need them."""

import ctypes

_LIBRARY = ctypes.CDLL(None)
_M_ARENA_MAX = -8


def use_one_heap() -> None:
    """Otherwise each thread that loads a model may get a heap of its own, and leave it behind."""
    _call("mallopt", _M_ARENA_MAX, 1)


def trim_heap() -> None:
    """Hand back the holes that backlogs and earlier models have left."""
    _call("malloc_trim", 0)


def _call(name: str, *arguments: int) -> None:
    function = getattr(_LIBRARY, name, None)
    if function is not None:
        function(*arguments)
