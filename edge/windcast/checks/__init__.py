"""What `windcast check` tests. Each check yields findings; one that is not `ok` names a remedy."""

from typing import Callable, NamedTuple

from windcast.errors import WindcastError

OK, WARNING, FAILED = "ok", "warning", "FAILED"


class Finding(NamedTuple):
    result: str
    subject: str
    text: str


def attempt(subject: str, test: Callable[[], object], success: str) -> Finding:
    try:
        test()
    except (WindcastError, OSError) as error:
        return Finding(FAILED, subject, str(error))
    return Finding(OK, subject, success)
