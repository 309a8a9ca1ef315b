"""Remembering what was fitted for a site, since a search asks again for every candidate."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

from windcast_trainer.examples import Site

KEPT = 64
P = ParamSpec("P")
T = TypeVar("T")


def per_site(function: Callable[Concatenate[Site, P], T]) -> Callable[Concatenate[Site, P], T]:
    """Cache by the site's fingerprint: each job brings its own copy of the site."""
    results: dict[str, T] = {}

    @wraps(function)
    def cached(site: Site, /, *args: P.args, **kwargs: P.kwargs) -> T:
        key = repr((site.fingerprint, args, kwargs))
        try:
            return results[key]
        except KeyError:
            pass
        if len(results) >= KEPT:
            results.clear()
        results[key] = result = function(site, *args, **kwargs)
        return result

    return cached
