"""Following an HTTP server's redirects: only so many, and never from https to http."""

from typing import Any, Callable
from urllib.parse import SplitResult, urljoin

from windcast.common.web import MAX_REDIRECTS, REDIRECTS, split_url


class RedirectError(ValueError):
    """The text holds nothing of the server's, so it may be shown."""


def follow(
    url: SplitResult,
    request: Callable[[SplitResult], Any],
    vet: Callable[[SplitResult], SplitResult] = lambda target: target,
) -> Any:
    """The first open response that is no redirect. Raises one of `web.FAILURES`.

    `vet` gets each address that a server names, and raises or returns the one to ask.
    """
    for _ in range(MAX_REDIRECTS + 1):
        response = request(url)
        if response.status not in REDIRECTS or "Location" not in response.headers:
            return response
        response.close()
        target = split_url(urljoin(url.geturl(), response.headers["Location"]))
        if (url.scheme, target.scheme) == ("https", "http"):
            raise RedirectError("it redirects from https to http")
        url = vet(target)
    raise RedirectError("it redirects without end")
