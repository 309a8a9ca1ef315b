"""What `windcast check` tests, in this order. A finding that is not `ok` names a remedy.

system   the user, the state folder, the service's sandbox and the clock
model    the bundle, its channels and the backend
sensors  the sensors, which are listened to
broker   the connection, and whether messages get through
ports    the page's port and the Modbus server's
weather  the [weather] table's feed
fleet    the [fleet] table's broker
"""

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
