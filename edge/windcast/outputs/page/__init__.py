"""The read-only status page, with /healthz and /metrics.

snapshot             what the daemon hands over
server, routes       a request -> the function that answers its path
view, chart, markup  the snapshot -> HTML and SVG
weather              the snapshot -> what the page says of the weather model
metrics              the snapshot -> Prometheus's text format
"""

from windcast.outputs.page.server import Page, PageSettings

__all__ = ["Page", "PageSettings"]
