"""Which model serves: the configured one, or what the updater offers, once it has loaded."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable, Dict, FrozenSet, NamedTuple, Optional, Sequence

from windcast.backends.serving import ServingBackend
from windcast.bundles.format import Bundle, load_bundle
from windcast.daemon.loading import LoadingBackend
from windcast.errors import BackendError, BundleError, WindcastError
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.message import Forecast
from windcast.forecast.power import PowerCurve
from windcast.forecast.steps import Step
from windcast.starter.bundle import starter_bundle

if TYPE_CHECKING:
    from windcast.updates.service.settings import UpdateSettings
    from windcast.updates.service.updater import Updater

PATIENCE_SECONDS = 3.0
"""How long a start or a reload waits for the model before it goes on without."""

log = logging.getLogger(__name__)


class StarterSettings(NamedTuple):
    site: str
    step_seconds: int
    phase_seconds: int
    coverage: float
    pretrained: Optional[Path]
    horizon: int

    def bundle(self, power_curve: Optional[PowerCurve] = None) -> Bundle:
        """Only a bundle for a file holds a curve. The daemon gives its own to the Forecaster."""
        source = load_bundle(self.pretrained) if self.pretrained else None
        return starter_bundle(
            self.site,
            self.step_seconds,
            self.phase_seconds,
            self.coverage,
            power_curve,
            source,
            horizon=self.horizon,
        )


class ModelSettings(NamedTuple):
    """The part of the daemon's configuration that says which model runs, and how."""

    bundle: Optional[Path]
    starter: Optional[StarterSettings]
    update: Optional["UpdateSettings"]
    channels: FrozenSet[str]
    """All that the sensors could deliver."""
    backend: str
    precision: str
    engine_dir: Path
    max_width: Optional[float]
    adapt: bool
    thresholds: Sequence[float]
    quantiles: Sequence[float]
    power_curve: Optional[PowerCurve]
    """It replaces that of whichever bundle serves."""

    def configured_bundle(self) -> Optional[Bundle]:
        if self.starter is not None:
            return self.starter.bundle()
        return load_bundle(self.bundle) if self.bundle else None

    def bundle_to_serve(self) -> Optional[Bundle]:
        """What a daemon would start with, found without changing the store."""
        if self.update is not None:
            from windcast.updates.store.folder import Store
            from windcast.updates.store.ledger import UNPUBLISHED

            store = Store(self.update.store)
            path = store.active_path()
            # The store's copy of what was configured is replaced at the next start.
            copies = [
                store.path(v.sha256) for v in store.read().versions if v.version == UNPUBLISHED
            ]
            if path is not None and not (path in copies and (self.starter or self.bundle)):
                return load_bundle(path)
        return self.configured_bundle()


class Model(NamedTuple):
    forecaster: Forecaster
    backend: LoadingBackend


class ModelSwitch:
    def __init__(self, wake: Callable[[], None]) -> None:
        self.serving: Optional[Model] = None
        self.error: Optional[str] = None
        """Why the bundle last offered is not the one that serves."""
        self._wake = wake
        self._incoming: Optional[Model] = None
        self._updater: Optional[Updater] = None

    def configure(self, settings: ModelSettings) -> None:
        """Begin to load what `settings` name. If it raises WindcastError, nothing has changed."""
        bundle = None
        try:
            bundle = settings.configured_bundle()
        except BundleError as error:
            if settings.update is None:
                raise
            log.warning("%s", error)
        updater = None
        if settings.update is not None:
            from windcast.updates.service.updater import Updater

            updater = Updater(settings.update, settings.channels, bundle)
        self._stop_updater()
        self._settings, self._updater = settings, updater
        if updater is not None:
            bundle = updater.active()
            updater.start()
        if bundle is not None:
            self._begin(bundle)
        if self._incoming is not None:
            self._incoming.backend.wait(PATIENCE_SECONDS)

    def poll(self) -> Optional[Forecaster]:
        """The forecaster to go on with, when there is a new one.

        Raises BackendError if no model serves and none can come.
        """
        if self.serving is not None:
            self.serving.backend.poll()
        if self._incoming is None and self._updater is not None:
            bundle = self._updater.take()
            if bundle is not None:
                self._begin(bundle)
        model = self._incoming
        if model is None:
            return None
        failure, ready = model.backend.failure, model.backend.ready
        if failure or ready:
            self._incoming = None
        if failure:
            self._refuse(failure)
            return None
        # With nothing else to serve, a model that is still loading gives its climatology.
        if model is self.serving or not (ready or self.serving is None):
            return None
        if self.serving is not None:
            self.serving.backend.close()
        self.serving, self.error = model, None
        bundle = model.forecaster.bundle
        log.info("forecasting for %s with model %s", bundle.site, bundle.model_id)
        return model.forecaster

    def observe(self, history: Sequence[Step], forecast: Forecast) -> None:
        """The model in service has just made this forecast from the last of these steps."""
        if self._updater is not None and self.serving is not None:
            errors = self.serving.forecaster.health()["consecutive_model_errors"]
            self._updater.observe(history, errors if self.serving.backend.ready else 0)
            self._updater.record(self.serving.forecaster, forecast, self._settings.adapt)

    def update_status(self) -> Optional[Dict[str, Any]]:
        return self._updater.status() if self._updater else None

    def close(self) -> None:
        self._stop_updater()
        for model in (self._incoming, self.serving):
            if model is not None:
                model.backend.close()

    def _begin(self, bundle: Bundle) -> None:
        self._incoming = None
        settings = self._settings
        backend = LoadingBackend(
            lambda: ServingBackend(
                bundle, settings.backend, settings.engine_dir, settings.precision
            ),
            self._wake,
        )
        try:
            forecaster = Forecaster(
                bundle,
                backend,
                settings.max_width,
                settings.adapt,
                settings.thresholds,
                settings.quantiles,
                settings.power_curve,
            )
        except WindcastError as error:
            self._refuse(str(error))
        else:
            self._incoming = Model(forecaster, backend)

    def _refuse(self, reason: str) -> None:
        if self._updater is not None:
            self._updater.report_failure(reason)
        elif self.serving is None or not self.serving.backend.ready:
            raise BackendError(reason)
        else:
            self.error = f"the new bundle is not in use: {reason}"
        log.warning("a bundle cannot be put in service: %s", reason)

    def _stop_updater(self) -> None:
        if self._updater is not None:
            self._updater.stop()
            self._updater = None
