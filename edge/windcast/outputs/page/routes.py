"""What each path answers."""

import json
from typing import Callable, Dict, NamedTuple

from windcast.outputs.page import metrics, view
from windcast.outputs.page.snapshot import Snapshot, current_health


class Response(NamedTuple):
    kind: str
    text: str
    status: int = 200


def _healthz(snapshot: Snapshot) -> Response:
    health = current_health(snapshot)
    status = 200 if health["status"] == "ok" else 503
    return Response("application/json", json.dumps(health) + "\n", status)


ROUTES: Dict[str, Callable[[Snapshot], Response]] = {
    "/": lambda snapshot: Response("text/html", view.render(snapshot)),
    "/page.css": lambda _: Response("text/css", view.asset("page.css")),
    "/page.js": lambda _: Response("text/javascript", view.asset("page.js")),
    "/healthz": _healthz,
    "/metrics": lambda snapshot: Response("text/plain; version=0.0.4", metrics.render(snapshot)),
}
