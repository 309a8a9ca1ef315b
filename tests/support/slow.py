"""Telling from a test's code whether it starts a process or trains a model."""

import inspect
from functools import lru_cache

SLOW_WORDS = {"subprocess", "playwright", "train", "train_member", "pretrain"}
"""Brokers and daemons are started through `subprocess`."""


def is_slow(*functions):
    """Whether they have one of SLOW_WORDS, as a name or a string, or use a helper that has."""
    seen, waiting = set(), list(functions)
    while waiting:
        helper = waiting.pop()
        if _is_helper(helper) and helper not in seen:
            seen.add(helper)
            words, used = _read(helper)
            if words & SLOW_WORDS:
                return True
            waiting += used
    return False


def _is_helper(value):
    is_code = inspect.isfunction(value) or inspect.isclass(value)
    return is_code and str(value.__module__).startswith("tests.")


@lru_cache(maxsize=None)
def _read(helper):
    """The words in a function or a class, and the values that it may use."""
    if inspect.isclass(helper):
        return set(), [*helper.__bases__, *vars(helper).values()]
    function = inspect.unwrap(helper)
    words = set(_words(function.__code__))
    used = [function.__globals__.get(word) for word in words]
    for module in [value for value in used if inspect.ismodule(value)]:
        used += [vars(module).get(word) for word in words]
    for command in [value for value in used if isinstance(value, list)]:
        words.update(_words(tuple(command)))
    return words, used


def _words(constant):
    if inspect.iscode(constant):
        yield from constant.co_names
        yield from _words(constant.co_consts)
    elif isinstance(constant, tuple):
        for item in constant:
            yield from _words(item)
    elif isinstance(constant, str):
        yield constant.partition(".")[0]
