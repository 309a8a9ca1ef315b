"""The read-only status page, with /healthz and /metrics.

snapshot             what the daemon hands over
server, routes       a request -> the function that answers its path
view, chart, markup  the snapshot -> HTML and SVG
problems             health -> the list of problems, each once
wind                 the snapshot -> the live wind, the chart, and when a forecast is due
sensors              health -> each sensor's state, and the channels that it lacks
times                times that page.js can put into the viewer's zone
step_table           the forecast -> a row for each step ahead
outlook              the snapshot -> the energy to come, and the chances
units                power, energy and chances as the page writes them
weather              the snapshot -> what the page says of the weather model
metrics              the snapshot -> Prometheus's text format
"""

from windcast.outputs.page.server import Page, PageSettings

__all__ = ["Page", "PageSettings"]
