"""The read-only status page, with /healthz and /metrics. See docs/status-page.md."""

from windcast.outputs.page.server import Page, PageSettings

__all__ = ["Page", "PageSettings"]
