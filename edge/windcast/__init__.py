"""Wind forecasts made on a small computer beside the turbine.

The names in `__all__` are the public Python API. Everything else may change between releases.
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
