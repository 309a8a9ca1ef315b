"""What each path answers."""

import json
import math
from typing import Callable, Dict, NamedTuple, Sequence, Tuple

from windcast.outputs.base import encode
from windcast.outputs.latest import EXPIRED, NO_FORECAST, UNTRUSTED_CLOCK
from windcast.outputs.page import metrics, view
from windcast.outputs.page.snapshot import Snapshot, current_health

_EXPLANATIONS = {
    NO_FORECAST: "there is no forecast yet; the first comes when a step ends",
    EXPIRED: "the last forecast has expired; see /healthz",
    UNTRUSTED_CLOCK: "the device's clock has gone back or was never set; set it",
}


class Response(NamedTuple):
    kind: str
    text: str
    status: int = 200
    headers: Sequence[Tuple[str, str]] = ()


def _forecast(snapshot: Snapshot) -> Response:
    answer = snapshot["latest"].ask()
    if answer.message is None:
        refusal = {"reason": answer.status, "error": _EXPLANATIONS[answer.status]}
        return Response("application/json", json.dumps(refusal) + "\n", 503)
    left = ("Windcast-Seconds-Left", str(math.floor(answer.seconds_left)))
    return Response("application/json", encode(answer.message).decode(), headers=[left])


def _healthz(snapshot: Snapshot) -> Response:
    health = current_health(snapshot)
    status = 200 if health["status"] == "ok" else 503
    return Response("application/json", json.dumps(health) + "\n", status)


ROUTES: Dict[str, Callable[[Snapshot], Response]] = {
    "/": lambda snapshot: Response("text/html", view.render(snapshot)),
    "/page.css": lambda _: Response("text/css", view.asset("page.css")),
    "/page.js": lambda _: Response("text/javascript", view.asset("page.js")),
    "/forecast": _forecast,
    "/healthz": _healthz,
    "/metrics": lambda snapshot: Response("text/plain; version=0.0.4", metrics.render(snapshot)),
}
