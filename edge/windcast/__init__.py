"""Wind forecasts made on a small computer beside the turbine.

The names in `__all__` are the public Python API. A reading passes through the first four folders:

sensors         bytes -> readings
daemon          readings -> steps, in one loop that also keeps the clock, the state and the health
forecast        steps -> forecasts, with no I/O
outputs         forecasts -> MQTT, standard output, the status page

weather         getting a weather model's runs, from a service, a topic or a file
backends        running a model on the CPU or the GPU
bundles         the file that holds a model
starter         the bundle that comes with windcast, for a site with no history
updates         getting a new bundle and putting it in service
mqtt            the connection to a broker, for sensors and outputs
fleet           sending steps and health to the maker, and collecting them there
cli, commands   the `windcast` command, and one module for each sub-command
discovery       how `windcast init` finds a sensor
checks          what `windcast check` tests
terminal        tables for people
channels, canonical_csv, errors, version, common   what all of them share
"""

import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

from windcast.errors import WindcastError
from windcast.version import __version__

if TYPE_CHECKING:
    from windcast.forecast.forecaster import Forecaster
    from windcast.forecast.message import Forecast, ForecastStep

__all__ = ["Forecast", "ForecastStep", "Forecaster", "WindcastError", "__version__"]

_LAZY = {"Forecaster": "forecaster", "Forecast": "message", "ForecastStep": "message"}


class _Package(ModuleType):
    """Imports numpy and onnxruntime on first use. Python 3.6 has no module `__getattr__`."""

    def __getattr__(self, name: str) -> Any:
        if name not in _LAZY:
            raise AttributeError(f"module 'windcast' has no attribute {name!r}")
        from importlib import import_module

        return getattr(import_module("windcast.forecast." + _LAZY[name]), name)


sys.modules[__name__].__class__ = _Package
