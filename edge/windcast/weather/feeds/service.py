"""Runs from a weather service."""

from pathlib import Path
from typing import Any, Callable, Dict

from windcast.errors import DataError
from windcast.forecast.weather.runs import Run, checked_run
from windcast.weather.archive import scaled_values
from windcast.weather.feeds.base import Deliver, Delivery, Feed, Undated
from windcast.weather.services.fetcher import Fetcher
from windcast.weather.services.settings import ServiceSettings


class ServiceFeed(Feed):
    def __init__(
        self,
        settings: ServiceSettings,
        state_dir: Path,
        by_readings: bool,
        scale: float,
        deliver: Deliver,
        wall: Callable[[], float],
    ) -> None:
        self._by_readings, self._scale = by_readings, scale
        self._fetcher = Fetcher(settings, state_dir, lambda run: deliver(self._adapt(run)), wall)

    def start(self) -> None:
        self._fetcher.start()

    def stop(self) -> None:
        self._fetcher.stop()

    def status(self) -> Dict[str, Any]:
        return {**self._fetcher.status(), "credit": self._fetcher.settings.credit}

    def probe(self) -> Delivery:
        delivery = self._adapt(self._fetcher.fetch_once())
        if not delivery:
            raise DataError("no speed of the run is possible once it is scaled; lower `scale`")
        return delivery

    def _adapt(self, run: Run) -> Delivery:
        rows = ((row.time, scaled_values(row.values, self._scale)) for row in run.rows)
        run = checked_run(run.issued, rows, run.received)
        if not (run.rows and self._by_readings):
            return [run] if run.rows else []
        # The system's clock says nothing here, and has dated any run that did not date itself.
        if run.issued == run.received:
            return Undated([(row.time, row.values) for row in run.rows])
        return [run._replace(received=run.issued)]
